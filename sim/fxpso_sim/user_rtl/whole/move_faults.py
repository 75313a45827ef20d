"""Explains moves that break the rule."""

from collections.abc import Callable, Iterator, Sequence

from fxpso_sim.user_rtl.diagnosis import SYMPTOM, Diagnosis, Neighbours, diagnose
from fxpso_sim.user_rtl.expectation import Expectation
from fxpso_sim.user_rtl.whole.habits import pairs_of
from fxpso_sim.user_rtl.whole.history import History
from fxpso_sim.user_rtl.whole.moves import Move, Values, is_plain
from fxpso_sim.user_rtl.words import Vector

# A move, and the stretch of the run that it is in.
Placed = tuple[History, Move]
_MOST_PAIRS = 150
# A wrong design's writes may be grouped into moves wrongly, so an explanation need not fit every one.
_DOUBTFUL_SHARE = 0.12


def _missing_write(rule: Expectation, wrong: Sequence[Move]) -> Diagnosis | None:
    for role, name in (("v", "velocity"), ("x", "position")):
        stays = [move for move in wrong if move.got[f"{role}_next"] == move.inputs[role]]
        owed = sum(rule.exact(move.vector)[f"{role}_next"] != move.inputs[role] for move in stays)
        if len(stays) == len(wrong) > 2 and owed > len(wrong) / 2:
            return Diagnosis("missing-write", f"a write never came: the new {name} is not stored")
    return None


def _restart(wrong: Sequence[Placed], every: Sequence[Placed]) -> Diagnosis | None:
    def is_home(history: History, move: Move) -> bool:
        return move.got["x_next"] == history.tracks["x"][move.particle][move.variable].before(history.first)

    if len(wrong) > 1 and all(is_home(*placed) for placed in wrong):
        text = "the swarm goes back to its start, but a best is not cleared; if that is meant, give swarm.restart"
        return Diagnosis("restart", text)
    history, first = wrong[0]
    together = {move.particle for _, move in wrong[: len(history.visits) * history.state.variables]}
    is_late = sum(other is history and move.cycle < first.cycle for other, move in every) > 3 * len(together)
    is_stopped = all(move.got["v_next"] == 0 for _, move in wrong)
    # A velocity that becomes 0 at a wall leaves the particles on two points at most.
    is_stopped &= len({move.got["x_next"] for _, move in wrong}) > 2
    if is_late and is_stopped and len(together) == len(history.state.judged):
        return Diagnosis(
            "restart", "the whole swarm is stopped and placed afresh; if that is meant, give swarm.restart"
        )
    return None


def _unsigned_sum(rule: Expectation, wrong: Sequence[Move]) -> Diagnosis | None:
    """One unsigned operand makes a whole Verilog expression unsigned, and each width then gives another result."""
    pairs = [(move.vector, rule.exact(move.vector)["v_next"]) for move in wrong[:_MOST_PAIRS]]
    are_high = all(
        one["v_next"] > owed and min(one["v"], *(one.get(best, one["x"]) - one["x"] for best in "pg")) < 0
        for one, owed in pairs
    )
    if len(pairs) > 4 and are_high and sum(owed < 0 < one["v_next"] for one, owed in pairs) > len(pairs) / 2:
        text = "a term that is below 0 comes out above 0: an unsigned operand or a logical shift has lost its sign"
        return Diagnosis("signedness", text)
    return None


def _known(values: Values) -> Vector:
    return {role: raw for role, raw in values.items() if raw is not None}


def _neighbours(rule: Expectation, chosen: Sequence[Placed], every: Sequence[Placed]) -> Iterator[Neighbours]:
    state, stale = chosen[0][0].state, "it reads a register's previous value"
    roles = [role for role in rule.ranges if role in "xvpg"]

    def beside(particles: int = 0, variables: int = 0, only: int | None = None) -> list[Vector | None]:
        def vector(history: History, move: Move) -> Vector:
            n, k = move.particle + particles if only is None else only, move.variable + variables
            return _known(
                move.inputs
                | {
                    role: history.tracks[role][n % len(state.labels)][k % state.variables].before(move.cycle)
                    for role in roles
                }
            )

        return [vector(*placed) for placed in chosen]

    def before(key: Callable[[Move], object]) -> list[Vector | None]:
        last: dict[object, Vector] = {}
        found = {}
        for history, move in every:
            found[id(move)], last[id(history), key(move)] = last.get((id(history), key(move))), move.vector
        return [found[id(move)] for _, move in chosen]

    def leaders_position(history: History, move: Move) -> Vector | None:
        rows = zip(history.tracks["x"], history.tracks.get("p", ()), strict=False)
        found = (
            x[move.variable].before(move.cycle)
            for x, p in rows
            if p[move.variable].before(move.cycle) == move.inputs.get("g")
        )
        return _known({"g": next(found, None)}) or None

    for step, word in ((-1, "before"), (1, "after")):
        yield Neighbours("wrong-particle", f"of the particle {word} it", beside(particles=step))
    for n in range(min(len(state.labels), 8)):
        yield Neighbours("wrong-particle", f"of {state.called(n)}", beside(only=n))
    for step, word in ((-1, "before"), (1, "after")) if state.variables > 1 else ():
        yield Neighbours("wrong-variable", f"of the variable {word} it", beside(variables=step))
    yield Neighbours("stale", f"of the move just before, of whichever particle: {stale}", before(lambda move: None))
    yield Neighbours("stale", f"of the particle before: {stale}", before(lambda move: move.variable))
    yield Neighbours("stale", f"of its own last move: {stale}", before(lambda move: (move.particle, move.variable)))
    for cycles in (1, 2, 4, 8, 16):
        vectors: list[Vector | None] = [
            _known(
                {
                    role: history.tracks[role][move.particle][move.variable].before(move.cycle - cycles)
                    for role in roles
                    if role in "pg"
                }
            )
            for history, move in chosen
        ]
        advice = f"{stale}. If a pipeline reads it that early, set swarm.latency = {cycles}"
        yield Neighbours("stale", f"as it was {cycles} cycles before the write: {advice}", vectors)
    source = "from the leading particle's position, and not from its best"
    yield Neighbours("wrong-best", source, [leaders_position(*placed) for placed in chosen])


def explain_moves(rule: Expectation, every: Sequence[Placed]) -> Diagnosis | None:
    """A fault may lie in some particles or variables only, so the moves of the others are set aside."""
    state, wrong = every[0][0].state, [placed for placed in every if placed[1].is_known and not placed[1].passed]
    particles, variables = (sorted({getattr(move, key) for _, move in wrong}) for key in ("particle", "variable"))
    right = [
        (history, move)
        for history, move in every
        if move.passed
        and move.particle in particles
        and move.variable in variables
        and move.inputs.keys() == rule.ranges.keys()
    ]
    # Where a best is written on the edge of a move, it is not known which value the move took.
    clear = [placed for placed in wrong if is_plain(*placed)]
    some = clear if len(clear) > len(wrong) / 4 else wrong
    chosen = [*some[:: len(some) // _MOST_PAIRS + 1], *right[:: len(right) // (2 * _MOST_PAIRS) + 1]]
    found = _missing_write(rule, [move for _, move in wrong]) or _restart(wrong, every)
    for share in (0, _DOUBTFUL_SHARE):
        if found is None or found.kind == SYMPTOM:
            pairs = pairs_of([move for _, move in chosen])
            found = diagnose(rule, pairs, _neighbours(rule, chosen, every), share) or found
    if found is None or found.kind == SYMPTOM:
        found = _unsigned_sum(rule, [move for _, move in some]) or found
    places = (
        [f"particle {state.labels[particles[0]]}"] if len(particles) == 1 < len(state.judged) and len(wrong) > 8 else []
    )
    places += [f"variable {variables[0]}"] if len(variables) == 1 < state.variables and len(wrong) > 8 else []
    if found and places:
        return Diagnosis(found.kind, f"for {', '.join(places)}, {found.explanation}")
    return found
