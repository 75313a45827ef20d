"""A study: variants of a design's arithmetic, each judged against float on the same cases and seeds."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from fxpso import Design, FxpsoError, RunResult
from fxpso.defaults.planning import plan_of
from fxpso.design.cases import Values, values_of
from fxpso.design.expand import expand, node_names
from fxpso.design.schema import DEFAULT_ALGORITHM
from fxpso.plan.algorithms import ALGORITHMS, algorithm_of
from fxpso.plan.parts import PENALTY_WEIGHT
from fxpso.plan.plan import Plan
from fxpso.plan.widths import uniform_float
from fxpso.results.outcome import Outcome
from fxpso.results.run_result import costs_of, middle
from fxpso_sim.stats.findings import Band, CaseFindings, CaseRow, Findings, NodeUse
from fxpso_sim.stats.rows import Kind, Row, figures, history_of, iterations_to, numbers_of, speed, total_bits
from fxpso_sim.stats.scores import Paired, over_cases
from fxpso_sim.study.area import multipliers_of, with_area
from fxpso_sim.study.cases import Reference, result_of, shared_out
from fxpso_sim.study.diagnosis import causes, node_uses
from fxpso_sim.study.runner import Batch, Runner
from fxpso_sim.study.sensitivity import Sensitivity
from fxpso_sim.study.variants import has_own_formats

_MOST_UNSAFE_ROWS, _MOST_NUDGED = 3, 8


def checkpoints_of(plan: Plan) -> tuple[int, ...]:
    """Every iteration at first, then eight to each doubling."""
    last = plan.stages[-1].iterations
    return (
        ()
        if plan.external
        else tuple(sorted({0, last, *(round(2 ** (k / 8)) for k in range(200) if 2 ** (k / 8) < last)}))
    )


def _kind_of(variant: Design) -> Kind:
    return "small-float" if variant.arithmetic.numbers == "float" else "fixed"


def _named_row(kind: Kind, design: Design, bits: int) -> Row:
    row = Row(kind, design.swarm.algorithm, bits, design.arithmetic.rounding)
    if kind != "small-float":
        return row
    return replace(row, format=str(uniform_float(bits)), position_bits=design.arithmetic.position_bits)


class Ran(NamedTuple):
    """The trials of one case."""

    result: RunResult
    outcome: Outcome


class Study:
    """The float references of a design, against which any variant of its arithmetic is judged."""

    def __init__(
        self,
        design: Design,
        runner: Runner,
        seed: int,
        trials: int,
        cases: list[Values],
        margins: Sequence[str | float],
    ) -> None:
        self.design, self.plan, self._runner = design, plan_of(design), runner
        self._batch = Batch(design, "float", seed, trials, checkpoints_of(self.plan))
        self.plain_design = design.replace({"formats": None})
        self.plain = expand(self.plain_design)
        self.names = [] if self.plan.external else node_names(design, self.plan.names, self.plain.graph)
        batches = shared_out(self._batch, cases)
        self.cases = [Reference(*case, self.plain) for case in zip(batches, runner.run(batches), margins, strict=True)]
        self._case_rows: dict[str, list[CaseRow]] = {}

    @functools.cached_property
    def sensitivity(self) -> Sensitivity | None:
        """Over all the cases, or some of them if they are many."""
        answered = [case for case in self.cases if case.points.size]
        found = [case.sensitivity for case in answered[:: -(-len(answered) // _MOST_NUDGED) or 1] if case.sensitivity]
        return Sensitivity.strictest(found) if found else None

    def run(self, designs: Sequence[Design], history: bool = True) -> list[list[Ran]]:
        """Each design on each case."""
        checkpoints = self._batch.checkpoints if history else ()
        return self._run(
            [
                [replace(case.batch, design=design, method="fixed", checkpoints=checkpoints) for case in self.cases]
                for design in designs
            ]
        )

    def _run(self, batches: list[list[Batch]]) -> list[list[Ran]]:
        outcomes = iter(self._runner.run([batch for some in batches for batch in some]))
        return [
            [Ran(result_of(batch, outcome), outcome) for batch, outcome in zip(some, outcomes, strict=False)]
            for some in batches
        ]

    def paired(self, runs: list[Ran]) -> list[Paired]:
        has_target = self.plan.target is not None
        return [
            Paired(costs_of(self.plan, ran.result), case.costs, case.margin, case.goal if has_target else None)
            for case, ran in zip(self.cases, runs, strict=True)
        ]

    def compare(self, variants: Sequence[tuple[int, Design]], part: str | None, baselines: bool = True) -> Findings:
        plan, batch, refusals = self.plan, self._batch, {}
        for number, (_, design) in enumerate(variants):
            try:
                plan_of(design)
            except FxpsoError as error:
                refusals[number] = str(error)
        designs = [self.design, *(design for number, (_, design) in enumerate(variants) if number not in refusals)]
        runs = self.run(designs)
        own = self._row("fixed", self.design, runs[0])
        rows = [self._row(_kind_of(design), design, ran) for design, ran in zip(designs[1:], runs[1:], strict=True)]
        own, *rows = with_area([own, *rows], designs, part) if part else [own, *rows]
        reference, first = [Ran(case.result, case.outcome) for case in self.cases], self.cases[0]
        bands = self._bands([("float", reference), *zip((row.label for row in (own, *rows)), runs, strict=True)])
        tried = [(design, row) for design, row in zip(designs[1:], rows, strict=True) if row.kind == "fixed"]
        unsafe = self._unsafe(tried) if baselines else ()
        for number, reason in refusals.items():
            width, design = variants[number]
            rows.insert(number, replace(_named_row(_kind_of(design), design, width), refused=reason))
        visited, iterations = first.visited
        return Findings(
            design=self.design,
            seed=batch.seed,
            trials=batch.trials,
            margin=first.margin,
            goal=self._score(first.goal),
            reference=Row("float", self.design.swarm.algorithm, **self._figures(plan, reference)),
            own=own,
            widths=tuple(row for row in rows if row.kind == "fixed"),
            floats=tuple(row for row in rows if row.kind == "small-float"),
            unsafe=unsafe,
            baselines=self._baselines() if baselines else (),
            bands=bands,
            nodes=self._uses(plan, first),
            best_point=tuple(first.points[:, 0].tolist()) if first.sensitivity else (),
            part=part,
            visited=tuple(map(tuple, np.vstack([iterations, visited]).T.tolist())),
            cases=tuple(map(self._findings, range(len(self.cases)))) if first.batch.inputs else (),
        )

    def _score(self, cost: float) -> float | None:
        return self.plan.sign * cost if np.isfinite(cost) else None

    def _findings(self, number: int) -> CaseFindings:
        case = self.cases[number]
        return CaseFindings(
            inputs=values_of(case.plan.design),
            first_trial=case.batch.first,
            trials=case.batch.trials,
            margin=case.margin,
            goal=self._score(case.goal),
            median=self._score(case.median),
            rows=tuple(rows[number] for rows in self._case_rows.values()),
        )

    def _figures(self, plan: Plan, runs: list[Ran]) -> dict[str, Any]:
        goals = [min(case.goal, 1e300) for case in self.cases]
        taken = [iterations_to(plan, *ran, checkpoints_of(plan), goal) for ran, goal in zip(runs, goals, strict=True)]
        return figures(plan, [ran.result for ran in runs], goals) | speed(np.concatenate(taken))

    def _uses(self, plan: Plan, case: Reference) -> tuple[NodeUse, ...]:
        if case.sensitivity is None:
            return ()
        return node_uses(plan.at(case.batch.inputs), case.sensitivity, self.names, case.visited[0])

    def _row(self, kind: Kind, design: Design, runs: list[Ran]) -> Row:
        plan, pairs = plan_of(design), self.paired(runs)
        verdict, each = over_cases(pairs)
        worst = max(range(len(pairs)), key=lambda number: (each[number].verdict == "worse", pairs[number].shortfall))
        case, found, (result, outcome) = self.cases[worst], each[worst], runs[worst]
        row = replace(
            _named_row(kind, design, plan.bits),
            numbers="float" if kind == "small-float" else numbers_of(plan),
            multipliers=multipliers_of(plan),
            total_bits=total_bits(plan),
            widest_word=max(node.format.bits for node in plan.evaluator.nodes),
            own_formats=kind == "fixed" and design == self.design and has_own_formats(plan),
            overflows=float(np.concatenate([ran.outcome.overflows for ran in runs]).mean()),
            loss=found.value,
            loss_low=found.low,
            loss_high=found.high,
            verdict=verdict,
            case=worst if case.batch.inputs else None,
            **self._figures(plan, runs),
        )
        self._case_rows[row.label] = [
            CaseRow(row.label, self._score(middle(pair.costs)), one.value, one.verdict)
            for pair, one in zip(pairs, each, strict=True)
        ]
        is_close = verdict == "undecided" and row.loss is not None and row.loss <= case.margin
        # Where float finds nothing either, the arithmetic is not to blame.
        if kind == "unsafe" or row.passed or is_close or not np.isfinite(case.costs).any():
            return row
        half = int(np.searchsorted(self._batch.checkpoints, plan.stages[-1].iterations / 2))
        stillness = float(outcome.stillness[:, :, half].mean()) if outcome.stillness.size else 0.0
        feasible = float(result.feasible[:, 0].mean())
        return replace(row, causes=tuple(causes(plan, self._uses(plan, case), case.margin, stillness, feasible)))

    def _unsafe(self, tried: list[tuple[Design, Row]]) -> tuple[Row, ...]:
        """The narrowest width that passes and the nearest that do not, without the safe rounding."""
        if not (self.plan.graph.constraints and self.plan.scoring.safe):
            return ()
        edge = next((number for number, (_, row) in enumerate(tried) if row.passed), len(tried) - 1)
        designs = [
            design.replace({"arithmetic.safe_constraints": False})
            for design, _ in tried[: edge + 1][-_MOST_UNSAFE_ROWS:]
        ]
        return tuple(self._row("unsafe", *pair) for pair in zip(designs, self.run(designs), strict=True))

    def _baselines(self) -> tuple[Row, ...]:
        plan = self.plan
        budget = round(float(np.concatenate([case.result.evaluations for case in self.cases]).mean()))
        discrete = not plan.external and any(not lattice.continuous and lattice.points > 1 for lattice in plan.lattices)
        names = [
            name
            for name, other in ALGORITHMS.items()
            if other.baseline
            and other is not algorithm_of(self.design)
            and (discrete or PENALTY_WEIGHT not in other.parts)
        ]
        shared = {
            "particles": plan.particles,
            "iterations": max(0, round(budget / plan.particles) - 1),
            "start_attempts": 1,
        }
        # The width is stated only to spare a search for one that float does not use.
        changes = {"formats": None, "hardware": None, "shortcuts": None, "arithmetic": {"bits": 56}}
        designs = [
            self.design.replace({"swarm": {"algorithm": name, **shared}, **changes})
            for name in (*names, DEFAULT_ALGORITHM)
        ]
        batches = [
            replace(self._batch, design=baseline, checkpoints=checkpoints_of(plan_of(baseline)))
            for baseline in designs[:-1]
        ]
        batches.append(replace(self._batch, design=designs[-1], method="random", checkpoints=(), budget=budget))
        runs = self._run([shared_out(batch, [dict(case.batch.inputs) for case in self.cases]) for batch in batches])
        return tuple(
            Row("random" if name == "random" else "variant", name, **self._figures(plan_of(batch.design), ran))
            for name, batch, ran in zip((*names, "random"), batches, runs, strict=True)
        )

    def _bands(self, rows: list[tuple[str, list[Ran]]]) -> tuple[Band, ...]:
        bands, spread = [], bool(self.cases[0].batch.inputs)
        for label, runs in dict(reversed(rows)).items() if self._batch.checkpoints else ():
            histories = [history_of(self.plan, ran.outcome) for ran in runs]
            with np.errstate(all="ignore"):
                gaps = [
                    np.where(np.isfinite(history), np.fmax(history - case.costs.min(), 0) / case.margin, np.inf)
                    for history, case in zip(histories, self.cases, strict=True)
                ]
            levels = np.quantile(
                np.concatenate(gaps if spread else histories), [0.25, 0.5, 0.75], axis=0, method="nearest"
            )
            sign = 1 if spread else self.plan.sign
            scores = tuple(
                tuple(sign * cost if np.isfinite(cost) else None for cost in level) for level in levels.T.tolist()
            )
            bands.append(Band(label, self._batch.checkpoints, cast(Any, scores)))
        return tuple(reversed(bands))
