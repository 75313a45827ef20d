"""Ranks: the one number by which points are compared. fxpso.plan.ranking defines it."""

from fxpso_hdl._myhdl import Instances, Signal, always, always_comb, bit, block, like, required, unsigned
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.datapath.evaluator import EvaluatorPorts
from fxpso_hdl.primitives.floating import in_order
from fxpso_hdl.primitives.registers import delay
from fxpso_hdl.primitives.wires import constant, mux, pack, wire

GRADE_LATENCY = 1
BETTER_OF_LATENCY = 1


@block
def grade(
    clk: Signal, rank: Signal, extra: Signal | None, scores: EvaluatorPorts, evaluated: Signal, layout: Layout
) -> Instances:
    """From the evaluator's outputs to a rank."""
    ranking = layout.ranking
    pattern, flip, key, mask = (unsigned(ranking.fitness.bits) for _ in range(4))
    feasible_rank, infeasible_rank, ranked, worst, flag, excess = (layout.rank() for _ in range(6))
    failing, undefined = bit(), bit()

    @always_comb
    def order() -> None:
        key.next = pattern ^ flip

    @always_comb
    def mark() -> None:
        infeasible_rank.next = flag | excess

    @always(clk.posedge)
    def register() -> None:
        rank.next = ranked if evaluated and not undefined else worst

    parts = [
        in_order(pattern, scores.fitness, ranking.negative_flip),
        constant(flip, ranking.flip),
        constant(worst, ranking.worst),
        order,
        register,
    ]
    parts.append(constant(undefined, 0) if scores.undefined is None else wire(undefined, scores.undefined))
    if ranking.flag_is_highest:
        parts += [
            wire(excess, required(scores.violation)),
            constant(flag, ranking.infeasible_bit),
            _nonzero(failing, excess),
            mark,
        ]
        parts += [wire(feasible_rank, key), mux(ranked, failing, infeasible_rank, feasible_rank)]
    elif ranking.flag_is_lowest:
        parts += [_nonzero(failing, required(scores.violation)), pack(ranked, (failing, key))]
    else:
        parts.append(wire(ranked, key))
    if layout.plan.update.adaptive:
        value = like(key)
        parts += [
            constant(mask, ranking.mask),
            mux(value, undefined, mask, key),
            delay(clk, required(extra), value, GRADE_LATENCY),
        ]
    if layout.plan.stages[0].tolerance:
        parts.append(delay(clk, required(extra), key, GRADE_LATENCY))
    if layout.plan.weighting:
        parts.append(delay(clk, required(extra), required(scores.off_grid), GRADE_LATENCY))
    return parts


@block
def _nonzero(y: Signal, a: Signal) -> Instances:
    @always_comb
    def check() -> None:
        y.next = a != 0

    return [check]


@block
def outranks(y: Signal, candidate: Signal, incumbent: Signal) -> Instances:
    """Lower is better, and the incumbent keeps a tie."""

    @always_comb
    def compare() -> None:
        y.next = candidate < incumbent

    return [compare]


@block
def matches(y: Signal, candidate: Signal, incumbent: Signal) -> Instances:
    """As `outranks`, but a tie goes to the candidate."""

    @always_comb
    def compare() -> None:
        y.next = candidate <= incumbent

    return [compare]


@block
def better_of(clk: Signal, y: Signal, incumbent: Signal, candidate: Signal, layout: Layout) -> Instances:
    """The better of two records. The incumbent keeps a tie."""
    high, low = layout.record_bits, layout.rank_low

    @always(clk.posedge)
    def compare() -> None:
        y.next = candidate if candidate[high:low] < incumbent[high:low] else incumbent

    return [compare]


@block
def is_feasible(y: Signal, record: Signal, layout: Layout) -> Instances:
    ranking, high, low = layout.ranking, layout.record_bits, layout.rank_low
    flag, worst = low + ranking.infeasible_bit.bit_length() - 1, layout.rank()

    @always_comb
    def by_flag() -> None:
        y.next = not record[flag]

    @always_comb
    def by_rank() -> None:
        y.next = record[high:low] != worst

    if ranking.infeasible_bit:
        return [by_flag]
    return [constant(worst, ranking.worst), by_rank] if ranking.reserves_worst else [constant(y, 1)]


@block
def meets(y: Signal, record: Signal, threshold: Signal, layout: Layout) -> Instances:
    """Is the point feasible, with a rank no worse than the threshold?"""
    high, low, feasible = layout.record_bits, layout.rank_low, bit()

    @always_comb
    def compare() -> None:
        y.next = record[high:low] <= threshold

    @always_comb
    def compare_if_feasible() -> None:
        y.next = feasible and record[high:low] <= threshold

    # Under the other rules, every point that is not feasible ranks above any threshold.
    return [is_feasible(feasible, record, layout), compare_if_feasible] if layout.ranking.flag_is_lowest else [compare]
