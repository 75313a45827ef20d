"""From a design to its plan."""

import functools
from collections.abc import Iterator

from fxpso.design.design import Design
from fxpso.design.expand import Expanded, expand
from fxpso.errors import FxpsoError
from fxpso.plan.algorithms import ALGORITHMS, algorithm_of
from fxpso.plan.lattices import check_format
from fxpso.plan.nesting import NestedSearch
from fxpso.plan.niching import NichingSearch
from fxpso.plan.parts import ADAPTIVE_INERTIA, NESTING, NICHING
from fxpso.plan.penalty_weight import make_weighting
from fxpso.plan.plan import Plan, Stage
from fxpso.plan.ranking import make_ranking
from fxpso.plan.single import SingleSearch
from fxpso.plan.stages import StageBuilder
from fxpso.plan.survey import Survey
from fxpso.plan.widths import Search, Sized, Sizing, size, unsized
from fxpso.sizing.operands import Chosen
from fxpso.sizing.outputs import Scoring


def resolve(design: Design, notes: tuple[str, ...], chosen: Chosen | None, survey: Survey | None = None) -> Plan:
    """`chosen` has the formats of a design that leaves them open. A `survey` of the same problem saves time."""
    return _resolve(design, notes, survey, functools.partial(size, chosen=chosen))


def resolve_for_float(design: Design, survey: Survey) -> Plan:
    """A plan that only the float references can run, since it has no evaluator yet."""
    return _resolve(design, (), survey, unsized)


def _resolve(design: Design, notes: tuple[str, ...], survey: Survey | None, sizing: Sizing) -> Plan:
    problem = survey.problem if survey and survey.problem.design is design else expand(design)
    for name, format in problem.formats.items():
        if name in problem.variables:
            check_format(name, problem.variables[name], format)
    builder, survey = StageBuilder(problem), survey or Survey(problem)
    _check_shortcuts(builder)
    scoring = _scoring(builder, survey)
    search = _search(builder, survey)
    sized = sizing(problem, search, survey, scoring)
    evaluator = sized.evaluator
    stages, nesting = search.stages(sized.lattices, evaluator.format("fitness"))
    weighting, largest_penalty = make_weighting(builder, evaluator, survey), 0
    if weighting:
        largest_penalty = weighting.penalty(weighting.limit, evaluator.nodes[evaluator.outputs["off_grid"]].high)
    notes += (*_notes(problem, sized, stages[-1]), *search.notes)
    return Plan(
        design=design,
        graph=problem.graph,
        start=problem.start,
        scoring=scoring,
        ranking=make_ranking(evaluator, scoring, largest_penalty),
        bits=sized.bits,
        particles=builder.options.particles,
        lattices=sized.lattices,
        evaluator=evaluator,
        update=builder.update(stages),
        stages=stages,
        nesting=nesting,
        weighting=weighting,
        external=problem.external is not None,
        chosen=sized.chosen,
        notes=notes,
    )


def _search(builder: StageBuilder, survey: Survey) -> Search:
    if NESTING in builder.algorithm.parts:
        return NestedSearch(builder, survey)
    return NichingSearch(builder, survey) if NICHING in builder.algorithm.parts else SingleSearch(builder)


def _check_shortcuts(builder: StageBuilder) -> None:
    design, options = builder.design, builder.options
    if design.shortcuts.taken and (not builder.algorithm.takes_shortcuts or options.restart is not None):
        names = " or ".join(f'"{name}"' for name, algorithm in ALGORITHMS.items() if algorithm.takes_shortcuts)
        raise FxpsoError(
            f"shortcuts.{design.shortcuts.taken[0]} needs swarm.algorithm = {names}, with no swarm.restart"
        )
    if design.shortcuts.immediate_best and (options.topology != "star" or builder.problem.external):
        raise FxpsoError('shortcuts.immediate_best needs swarm.topology = "star", and a formula as the objective')


def _scoring(builder: StageBuilder, survey: Survey) -> Scoring:
    options, design = builder.options, builder.design
    if not options.count_weight and not options.sum_weight:
        raise FxpsoError("swarm.sum_weight = 0: expected this or count_weight to be above 0, or constraints do nothing")
    return Scoring(
        maximize=bool(design.problem.maximize),
        rule=options.constraint_rule,
        count_weight=options.count_weight,
        sum_weight=options.sum_weight,
        safe=design.arithmetic.safe_constraints,
        margins=survey.margins() if builder.problem.graph.constraints else (),
        adaptive=ADAPTIVE_INERTIA in builder.algorithm.parts,
    )


def _notes(problem: Expanded, sized: Sized, last_stage: Stage) -> Iterator[str]:
    design, algorithm = problem.design, algorithm_of(problem.design)
    nested = NESTING in algorithm.parts
    keys = [f"swarm.{key}" for key in algorithm.unused_keys(problem)]
    keys += [
        f"arithmetic.{key}"
        for key in ("position_fraction", "position_bits")
        if nested and getattr(design.arithmetic, key)
    ]
    if keys:
        yield f"this {design.swarm.algorithm} design does not use {', '.join(keys)}"
    used = problem.graph.variables_used()
    idle = [name for number, name in enumerate(problem.variables) if number not in used]
    if idle and not problem.external:
        yield f"no formula uses {', '.join(idle)}"
    key = "fine_threshold" if nested else "target"
    if getattr(design.swarm, key) is not None and last_stage.target is None and not last_stage.niching:
        yield f"swarm.{key} cannot be met: the objective lies in {sized.evaluator.format('fitness').range_text}"
