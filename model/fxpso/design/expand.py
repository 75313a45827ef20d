"""A design's formulas as one graph, with vector variables spelt out."""

import graphlib
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from fxpso.design.contents import Contents
from fxpso.design.inputs import MAX_INPUTS, Inputs
from fxpso.design.schema import KNOWN_ALGORITHMS, MAX_VARIABLES, External, Variable
from fxpso.errors import FxpsoError, choices, shown
from fxpso.fixed.format import FloatFormat, Format
from fxpso.fixed.rounding import exact
from fxpso.formula.builder import GraphBuilder
from fxpso.formula.constraints import excesses
from fxpso.formula.describe import describe
from fxpso.formula.facts import Facts, Grain
from fxpso.formula.graph import Graph
from fxpso.formula.inputs import Given
from fxpso.formula.parse import Formula
from fxpso.formula.real import Real
from fxpso.formula.recurrences import Recurrence
from fxpso.formula.strict import common_step, strict_gaps
from fxpso.formula.translate import Translator, built_in_names
from fxpso.formula.values import Value

OBJECTIVE = "objective"
EXTERNAL = "external"
MAX_EXTERNAL_BITS = 56


@dataclass(frozen=True)
class Expanded:
    """Every mapping is by single variable: x[0], x[1] and so on for a vector x. `formats` has the inputs' too."""

    design: Contents
    variables: dict[str, Variable]
    formats: dict[str, Format]
    start: tuple[dict[str, float], ...]
    graph: Graph
    external: Format | None  # the measured fitness, which the graph has as one more variable

    @property
    def has_equality(self) -> bool:
        """One may also be written out, as abs(...) <= a small number."""
        bands = map(self.graph.band, self.graph.constraints)
        return any(band and band <= max(self.design.problem.tolerance, 1e-3) for band in bands)


def _constant(value: Any, builder: GraphBuilder) -> Value:
    if isinstance(value, tuple):
        return tuple(_constant(element, builder) for element in value)
    return Real(builder, builder.constant(exact(value)))


def _constants(design: Contents, builder: GraphBuilder) -> dict[str, Value]:
    scope = built_in_names(builder)
    for name, value in design.constants.items():
        try:
            scope[name] = _constant(value, builder)
        except FxpsoError as error:
            raise FxpsoError(f"constants.{name}: {error}") from None
    for name, columns in design.data.items():
        scope[name] = tuple(dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return scope


def elements_of(design: Contents) -> dict[str, list[str] | None]:
    """For each variable, the names of its elements if it is a vector."""
    builder = GraphBuilder()
    scope, total = _constants(design, builder), 0
    elements: dict[str, list[str] | None] = dict.fromkeys(design.variables)
    for name, variable in design.variables.items():
        formula = Formula(f"variables.{name}.count", variable.count or "1")
        count = Translator(formula, builder).number(scope).constant or 0
        total += int(count)
        if count < 1 or count != int(count) or total > MAX_VARIABLES:
            raise FxpsoError(
                f"variables.{name}.count = {float(count):g}: expected a whole number from 1, "
                f"with at most {MAX_VARIABLES} variables in all"
            )
        if variable.count:
            elements[name] = [f"{name}[{number}]" for number in range(int(count))]
    return elements


def inputs_of(design: Contents) -> Inputs:
    builder, counts = GraphBuilder(), {}
    for name, spec in design.inputs.items():
        if spec.count:
            count = Translator(Formula(f"inputs.{name}.count", spec.count), builder).number(_constants(design, builder))
            if count.constant is None or count.constant % 1 or not 1 <= count.constant <= MAX_INPUTS:
                raise FxpsoError(
                    f"inputs.{name}.count = {spec.count}: expected a whole number from 1 to {MAX_INPUTS:,}"
                )
            counts[name] = int(count.constant)
    return Inputs(design.inputs, counts)


def expand(design: Contents) -> Expanded:
    elements = elements_of(design)
    owners = {single: name for name, names in elements.items() for single in names or [name]}
    variables = {single: design.variables[name] for single, name in owners.items()}
    given = {name: Format.parse(text) for name, text in design.formats.items()}
    formats = {single: given[key] for single, name in owners.items() for key in (name, single) if key in given}
    start = tuple(_start(f"swarm.start[{n}]", point, elements, variables) for n, point in enumerate(design.swarm.start))
    if external := _external(design):
        builder = GraphBuilder()
        return Expanded(
            design=design,
            variables=variables,
            formats=formats,
            start=start,
            graph=builder.finish(builder.variable(len(variables))),
            external=external,
        )
    inputs = inputs_of(design)
    graph = replace(_graph(design, elements, given, inputs), inputs=inputs.numbers, columns=inputs.columns)
    graph = replace(graph, case=inputs.case())
    for number, case in enumerate(design.cases):
        inputs.case(case, f"cases[{number}].{{}}")
    words = [one for one in (*graph.columns, *(one for one in graph.inputs if not one.table)) if one.owner in given]
    for word in words:
        formats[word.owner] = _input_format(word, given[word.owner])
    named = {*owners, *elements, *design.terms, OBJECTIVE, *formats}
    unnamed = {key: format for key, format in given.items() if key not in named}
    if unnamed:
        names = node_names(design, list(variables), graph)
        for key in unnamed.keys() - set(names):
            raise FxpsoError(
                f"formats.{key}: not a variable, a term or a part of a formula; {choices(key, dict.fromkeys(names))}"
            )
        operations = (
            replace(operation, format=unnamed.get(name, operation.format))
            for operation, name in zip(graph.operations, names, strict=True)
        )
        graph = replace(graph, operations=tuple(operations))
    return Expanded(design=design, variables=variables, formats=formats, start=start, graph=graph, external=None)


def _input_format(given: Given, format: Format) -> Format:
    field = f'formats.{given.owner} = "{format}"'
    if isinstance(format, FloatFormat) or format.bits > MAX_EXTERNAL_BITS:
        raise FxpsoError(f"{field}: an input is a fixed-point word of at most {MAX_EXTERNAL_BITS} bits, such as s16/8")
    if not all(
        format.min_raw <= round(Fraction(end) / format.lsb) <= format.max_raw for end in (given.low, given.high)
    ):
        raise FxpsoError(f"{field}: it covers {format.range_text}, and must hold {given.low:g} to {given.high:g}")
    return format


def node_names(design: Contents, variables: list[str], graph: Graph) -> list[str]:
    """The key in [formats] of each operation."""
    carried = (f"{name}.{term}" for name, terms in design.recurrences.items() for term in terms)
    return describe(graph, variables, {*design.terms, *carried, OBJECTIVE})


def _external(design: Contents) -> Format | None:
    problem, swarm = design.problem, design.swarm
    objective = (problem.minimize or problem.maximize or "").strip()
    if objective != EXTERNAL or EXTERNAL in (*design.variables, *design.terms):
        if design.external is not None:
            raise FxpsoError(f'[external] needs minimize = "external" or maximize = "external", not {shown(objective)}')
        if design.hardware.tlast:
            raise FxpsoError(
                f'hardware.tlast = true needs minimize = "external" or maximize = "external", not {shown(objective)}; '
                "a table's stream always has TLAST"
            )
        return None
    format = Format.parse((design.external or External()).format)
    needs = {
        f'external.format = "{format}": expected at most {MAX_EXTERNAL_BITS} bits': format.bits <= MAX_EXTERNAL_BITS,
        "[inputs]: an external objective has no formula to use them; give them to the plant": not design.inputs,
        "problem.constraints: an external objective has none; measure a poor fitness": not problem.constraints,
        f"hardware.swarms = {design.hardware.swarms}: one plant serves 1 swarm": design.hardware.swarms == 1,
    }
    for message, met in needs.items():
        if not met:
            raise FxpsoError(message)
    if refusal := KNOWN_ALGORITHMS[swarm.algorithm](design):
        raise FxpsoError(refusal)
    return format


def _start(
    field: str,
    point: dict[str, float | list[float]],
    elements: dict[str, list[str] | None],
    variables: dict[str, Variable],
) -> dict[str, float]:
    if point.keys() != elements.keys():
        raise FxpsoError(f"{field} = {shown(point)}: give a value for each of {', '.join(elements)}")
    values: dict[str, float] = {}
    for name, value in point.items():
        singles = elements[name] or [name]
        numbers = value if isinstance(value, list) else [value] * len(singles)
        if len(numbers) != len(singles):
            raise FxpsoError(f"{field}.{name} = {shown(value)}: expected one number, or a list of {len(singles)}")
        values |= zip(singles, numbers, strict=True)
    for name, number in values.items():
        low, high = variables[name].bounds
        if not low <= number <= high:
            raise FxpsoError(f"{field}.{name} = {number}: expected a number from {low} to {high}")
    return values


def _graph(
    design: Contents, elements: dict[str, list[str] | None], formats: dict[str, Format], inputs: Inputs
) -> Graph:
    builder, problem = GraphBuilder(keeps_loops=not design.pinned), design.problem
    scope, count = _constants(design, builder), 0
    for name, singles in elements.items():
        facts = _facts(design.variables[name])
        # One body cannot read elements of different formats.
        vector = None if formats.keys() & set(singles or ()) else name
        numbers = tuple(
            Real(builder, builder.variable(count + n, facts, vector)) for n in range(len(singles or [name]))
        )
        scope[name], count = numbers if singles else numbers[0], count + len(numbers)
    scope |= inputs.scope(builder)

    recurrences = {name: Recurrence.of(name, table) for name, table in design.recurrences.items()}
    terms = {name: Formula(f"terms.{name}", text) for name, text in design.terms.items()}
    # A call does not need the term of the same name, but it sets the order of a pinned design's operations.
    needs = {
        name: [other for other in term.names if other in terms and (design.pinned or other in term.values)]
        for name, term in terms.items()
    }
    for name, term in terms.items():
        needs[name] += sorted(term.values & recurrences.keys())
    needs |= {name: sorted(one.needs & {*terms, *recurrences}) for name, one in recurrences.items()}
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        loop = error.args[1][::-1]
        first = terms[loop[0]] if loop[0] in terms else recurrences[loop[0]].header
        hint = "" if design.pinned else "; for its value a row before, write a recurrence"
        raise first.error(f"a term may not depend on itself ({' -> '.join(loop)}){hint}") from None
    for name in order:
        if name in recurrences:
            scope[name] = recurrences[name].rows(builder, scope)
            continue
        value = Translator(terms[name], builder).value(scope)
        if isinstance(value, Real):
            value = Real(builder, builder.name(value.number, name, formats.get(name)))
        elif name in formats:
            raise FxpsoError(f"formats.{name}: only a term that is one real number can have a format")
        scope[name] = value

    goal = "minimize" if problem.minimize else "maximize"
    formula = Formula(f"problem.{goal}", getattr(problem, goal))
    objective = builder.name(Translator(formula, builder).number(scope).number, OBJECTIVE, formats.get(OBJECTIVE))
    limits = [Formula(f"problem.constraints[{number}]", text) for number, text in enumerate(problem.constraints)]
    constraints, strict = [], []
    for number, limit in enumerate(limits):
        for excess in excesses(Translator(limit, builder), scope, exact(problem.tolerance)):
            constraints.append(builder.name(excess.amount.number, f"constraint{number}", None))
            strict.append(excess.strict)
    graph = builder.finish(objective, constraints)
    if not graph.variables_used():
        raise formula.error(f"the objective must use a variable: {', '.join(list(elements)[:10])}")
    if design.pinned or not any(strict):
        return graph
    steps = [_common_step(design.variables[name]) for name, singles in elements.items() for _ in singles or [name]]
    return replace(graph, gaps=strict_gaps(graph, strict, steps))


def _facts(variable: Variable) -> Facts:
    (low, high), step = variable.bounds, _common_step(variable)
    levels = tuple(sorted(map(exact, variable.values or ())))
    return Facts((float(low), float(high)), None if step is None else Grain(step), levels)


def _common_step(variable: Variable) -> Fraction | None:
    low, high = variable.bounds
    if variable.values or low == high:
        return common_step(map(exact, variable.values or [low]))
    if variable.step is None:
        return None
    first, step = exact(low), exact(variable.step)
    return common_step([first, step, min(first + variable.steps * step, exact(high))])
