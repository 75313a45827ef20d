"""What the core's ports should show, from the model's steps."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from fxpso import Step
from fxpso.design.cases import sample_cases
from fxpso.plan.plan import Plan
from fxpso.plan.plant import Meter
from fxpso.sizing.inputs import raw_case
from fxpso_hdl.core.input_ports import InputTable, numbers_of, tables_of
from fxpso_hdl.names import labels

FEW_ROWS = 4


def raw_numbers(plan: Plan) -> dict[str, int]:
    """The words of the plan's own scalars and vectors, by their ports."""
    raw = raw_case(plan.evaluator, plan.graph.case)
    return {number.port: raw.inputs[number.place] for number in numbers_of(plan)}


def raw_rows(plan: Plan, table: InputTable) -> list[list[int]]:
    """The words of the plan's own rows of a table."""
    columns = zip(plan.evaluator.columns, raw_case(plan.evaluator, plan.graph.case).columns, strict=True)
    cells = (column.tolist() for word, column in columns if word.table == table.name)
    return list(map(list, zip(*cells, strict=True)))


def few_rows(plan: Plan) -> Plan:
    """The plan at other inputs, with which a pass is short. Each table has `FEW_ROWS`, if it holds so many."""
    if not plan.evaluator.inputs:
        return plan
    samples = sample_cases(plan.design, FEW_ROWS, most_rows=1)
    values = samples[0]
    for table in tables_of(plan):
        rows = [sample[table.name] for sample in samples[: table.rows]]
        values[table.name] = {column: [row[column][0] for row in rows] for column in rows[0]}
    return plan.at(values)


def finals_of(plan: Plan, last: Sequence[Step]) -> list[Step]:
    """From each swarm's last step, a step for each result of the run, with that result as its answer."""
    if plan.niching:
        return [replace(last[0], answer_index=index, answer_rank=rank) for index, rank in last[0].listed]
    return list(last[1:] if plan.nesting else last)


def result_of(plan: Plan, step: Step) -> dict[str, int]:
    """The result ports for a swarm whose last step this is."""
    ranking, rank = plan.ranking, step.answer_rank
    feasible = ranking.is_feasible(rank)
    key = rank >> ranking.flag_is_lowest & ranking.mask
    values = {
        f"result_index_{label}": index for label, index in zip(labels(plan), step.answer_index.tolist(), strict=True)
    }
    values["result_fitness"] = ranking.fitness_at(key) if feasible or not ranking.flag_is_highest else 0
    if ranking.reserves_worst:
        values["result_feasible"] = int(feasible)
    if ranking.flag_is_highest:
        values["result_violation"] = 0 if feasible else plan.evaluator.format("violation").from_bits(rank)
    return values | {"result_iterations": step.iteration}


def stand_in(plan: Plan) -> Meter | None:
    """For an external objective, a fitness with no meaning that still uses every bit."""
    count, format = itertools.count(), plan.fitness
    if not plan.external:
        return None
    return lambda points: [format.real(format.from_bits(next(count) * 0x9E37_79B9_7F4A_7C15 >> 7)) for _ in points]


def candidates_of(plan: Plan, steps: Iterable[Step]) -> Iterator[tuple[list[int], int]]:
    """With an external objective, each candidate's lattice indices and the raw fitness that it got."""
    for step in steps if plan.external else ():
        for index, fitness in zip(step.index.tolist(), step.fitness, strict=True):
            if fitness is not None:
                yield index, fitness


def ends_of_passes(steps: Iterable[Step]) -> Iterator[bool]:
    """For each of those candidates, whether it is the last of its pass."""
    for step in steps:
        count = sum(fitness is not None for fitness in step.fitness)
        yield from (number == count - 1 for number in range(count))
