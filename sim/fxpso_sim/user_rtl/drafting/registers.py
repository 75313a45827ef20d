"""Finds a swarm's registers among all the signals of a run, by what they do. Names only break ties."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from fxpso_sim.user_rtl.signals.nets import SignalTable, UserNet
from fxpso_sim.user_rtl.signals.recording import Recording, Track

HINTS = {
    "x": r"pos|duty|^x|^d\*",
    "v": r"vel|speed|delta|^v",
    "p": r"p_?best|best|own|local|^p",
    "g": r"g_?best|global|top|lead|^g",
    "p_fitness": r"fit|cost|score|pow|err",
    "g_fitness": r"g_?best|global|top|lead|^g",
}


@dataclass(frozen=True, eq=False)
class Family:
    """An array, numbered registers such as d1 and d2, or one signal. `name` finds them all in a bench file."""

    name: str
    nets: list[UserNet]
    tracks: list[Track]
    first: int

    def changes(self, lane: int) -> list[tuple[int, int, int]]:
        """The edge, the value before and the value after, where both are known."""
        track = self.tracks[lane]
        steps = zip(track.cycles[1:], track.values, track.values[1:], strict=False)
        return [
            (cycle, old, new)
            for cycle, old, new in steps
            if cycle >= self.first and old is not None and new is not None
        ]

    @cached_property
    def activity(self) -> int:
        return sum(len(self.changes(lane)) for lane in range(len(self.nets)))

    def values(self, lanes: Iterable[int]) -> set[int]:
        return {raw for lane in lanes for raw in self.tracks[lane].values if raw is not None}

    def plainness(self, role: str) -> tuple[bool, int]:
        """Of signals that do the same, the one to name."""
        return bool(re.search(HINTS[role], self.name.rpartition(".")[2].lower())), -self.name.count(".")


@dataclass
class Registers:
    """`x`, `v`, `p` and `g` have a family for each variable, or one for all. `used` counts the entries in use."""

    x: list[Family]
    v: list[Family]
    used: int
    variables: int = 1
    p: list[Family] = field(default_factory=list)
    g: list[Family] = field(default_factory=list)
    p_fitness: Family | None = None
    g_fitness: Family | None = None

    @property
    def particles(self) -> int:
        return self.used * len(self.x) // self.variables

    def positions(self, variable: int) -> set[int]:
        if len(self.x) > 1:
            return self.x[variable].values(range(self.used))
        return self.x[0].values(range(variable, self.used, self.variables))


def families_of(contents: SignalTable, nets: Iterable[UserNet], recording: Recording, first: int) -> list[Family]:
    groups: dict[str, list[UserNet]] = {}
    for net in (net for net in nets if net.bits > 1):
        name = re.sub(r"\[-?\d+\]", "[*]", net.name)
        groups.setdefault(re.sub(r"(\[\*\])+$", "", name), []).append(net)
        if name == net.name and (numbered := re.sub(r"(?<=[A-Za-z_])\d+(?=\D*$)", "*", name)) != name:
            groups.setdefault(numbered, []).append(net)
    families = []
    for name, members in groups.items():
        members.sort(key=lambda net: list(map(int, re.findall(r"\d+", net.name))))
        if len(members) > 1 or name in contents.nets:
            families.append(Family(name, members, list(map(recording.of_net, members)), first))
    return [family for family in families if family.activity]


def _moves_by(x: Family, v: Family) -> float:
    """The share of x's changes that equal v, as it is on that edge, before it, or when it is next written."""
    hits, count, modulus = 0, 0, 1 << min(x.nets[0].bits, v.nets[0].bits)
    for lane, track in enumerate(v.tracks):
        for cycle, old, new in x.changes(lane)[:30]:
            steps = {track.before(cycle), track.after(cycle), *map(track.after, track.changes(cycle, cycle + 4))}
            hits, count = (
                hits + any(step is not None and (new - old - step) % modulus == 0 for step in steps),
                count + 1,
            )
    return hits / count if count >= 8 else 0


def _movers(families: Sequence[Family]) -> Registers | None:
    arrays = [family for family in families if len(family.nets) > 1]
    pairs = [(x, v) for x, v in itertools.permutations(arrays, 2) if len(x.nets) == len(v.nets) and v.activity >= 4]
    shares = {
        pair: share
        for pair in pairs
        if (share := _moves_by(*pair)) > 0.4 and pair[0].values([0]) != pair[1].values([0])
    }
    ranked = sorted(
        shares,
        key=lambda pair: (
            len(pair[0].nets),
            shares[pair] > 0.6,
            pair[0].plainness("x"),
            pair[1].plainness("v"),
            -pair[1].activity,
        ),
        reverse=True,
    )
    chosen: list[tuple[Family, Family]] = []
    for x, v in (pair for pair in ranked if len(pair[0].nets) == len(ranked[0][0].nets)):
        own = {(lane, raw) for lane in range(len(x.nets)) for raw in x.values([lane])}
        is_copy = any(
            sum(raw in other.values([lane]) for lane, raw in own) > 0.7 * len(own) or v is its for other, its in chosen
        )
        chosen += [] if is_copy else [(x, v)]
    if not chosen:
        return None
    chosen.sort(key=lambda pair: families.index(pair[0]))
    x = chosen[0][0]
    used = max(lane + 1 for lane in range(len(x.nets)) if len(x.values([lane])) > 1 or x.values([lane]) - {0, -(2**31)})
    return Registers([x for x, _ in chosen], [v for _, v in chosen], used)


def _takes(best: Family, lanes: Sequence[int], positions: Sequence[set[int]], bits: int) -> bool:
    """Whether its new values are positions, whatever their signs."""
    patterns = [{raw % (1 << bits) for raw in some} for some in positions]
    taken = [
        new % (1 << bits) in some
        for lane, some in zip(lanes, patterns, strict=True)
        for _, _, new in best.changes(lane)
    ]
    return bool(taken) and sum(taken) >= 0.7 * len(taken)


def _pbests(found: Registers, others: Sequence[Family]) -> Iterator[Family]:
    lanes = range(found.used)
    for x in found.x:
        positions, bits = [x.values([lane]) for lane in lanes], x.nets[0].bits
        options = [
            one
            for one in others
            if len(one.nets) == len(x.nets) and one.activity < x.activity and _takes(one, lanes, positions, bits)
        ]
        yield from sorted(options, key=lambda one: (one.plainness("p"), -one.activity))[-1:]


def _gbests(found: Registers, others: Sequence[Family]) -> None:
    """In one flat array, it is the swarm best that tells how many variables there are."""
    x, bits = found.x[0], found.x[0].nets[0].bits
    quiet = [
        one
        for one in others
        if one.nets[0].direction != "input" and one.activity < sum(x.activity for x in found.x) / 2
    ]

    def rank(one: Family) -> tuple[object, ...]:
        return -round(one.activity / len(one.nets) / 4), one.nets[0].bits == bits, one.plainness("g")

    def fitting(count: int, positions: Sequence[set[int]]) -> list[Family]:
        return [
            one
            for one in quiet
            if len(one.nets) == count
            and all(one.changes(k) for k in range(count))
            and _takes(one, range(count), positions, bits)
        ]

    found.variables = len(found.x)
    if len(found.x) > 1:
        positions = [found.positions(k) for k in range(found.variables)]
        each = [max(options, key=rank) for some in positions if (options := fitting(1, [some]))]
        found.g = sorted(fitting(found.variables, positions), key=rank)[-1:] or (
            each if len(each) == found.variables else []
        )
        return
    for count in (count for count in range(found.used // 2, 0, -1) if found.used % count == 0):
        positions = [x.values(range(k, found.used, count)) for k in range(count)]
        if options := fitting(count, positions):
            found.g, found.variables = [max(options, key=rank)], count
            return


def direction_of(family: Family) -> float:
    """From 1, if it only rises, to -1. A register's first write may set it up."""
    steps = [new > old for lane in range(len(family.nets)) for _, old, new in family.changes(lane)[1:]]
    return 2 * sum(steps) / len(steps) - 1 if steps else 0


def _scores(found: Registers, others: Sequence[Family]) -> None:
    def keeps_step(score: Family, bests: Sequence[Family]) -> bool:
        cycles = {cycle for best in bests for lane in range(len(best.nets)) for cycle, _, _ in best.changes(lane)}
        own = {
            cycle + gap
            for lane in range(len(score.nets))
            for cycle, _, _ in score.changes(lane)
            for gap in range(-12, 13)
        }
        return len(cycles & own) >= 0.6 * len(cycles) and score.activity <= 2 * len(cycles) + 2 * len(score.nets)

    options = [
        one
        for one in others
        if len(one.nets) >= found.particles > 1 and abs(direction_of(one)) > 0.6 and keeps_step(one, found.p)
    ]
    found.p_fitness = max(options, key=lambda one: one.plainness("p_fitness"), default=None) if found.p else None
    if found.p_fitness:
        scores = found.p_fitness.values(range(found.particles))
        options = [
            one
            for one in others
            if len(one.nets) == 1
            and one.values([0]) - scores <= {one.tracks[0].before(one.first)}
            and keeps_step(one, found.g)
        ]
        found.g_fitness = max(options, key=lambda one: (-one.activity, one.plainness("g_fitness")), default=None)


def find_registers(families: Sequence[Family]) -> Registers | None:
    if (found := _movers(families)) is None:
        return None

    def rest() -> list[Family]:
        taken = {net for family in (*found.x, *found.v, *found.p, *found.g) for net in family.nets}
        return [family for family in families if taken.isdisjoint(family.nets)]

    found.p = list(_pbests(found, rest()))
    found.p = found.p if len(found.p) == len(found.x) else []
    _gbests(found, rest())
    _scores(found, rest())
    return found


def find_candidate(found: Registers, families: Sequence[Family]) -> list[str]:
    """For each variable, a signal that shows the positions in turn. A port comes first."""
    names, bits = [], found.x[0].nets[0].bits
    own = {net for family in (*found.x, *found.p, *found.g) for net in family.nets}
    singles = {
        net: track
        for family in families
        if len(family.nets) <= found.variables
        for net, track in zip(family.nets, family.tracks, strict=True)
        if net not in own
    }
    for k in range(found.variables):
        shares: dict[UserNet, float] = {}
        for net, track in singles.items():
            shown = {raw % (1 << min(net.bits, bits)) for raw in track.values if raw is not None}
            for shift in range(max(bits - net.bits, 0) + 1 if net.direction else 1):
                positions = {(raw >> shift) % (1 << min(net.bits, bits)) for raw in found.positions(k)}
                shares[net] = max(shares.get(net, 0.0), len(shown & positions) / len(shown | positions))
        fitting = [net for net, share in shares.items() if share > 0.6 and net.direction != "input"]
        names += (
            [
                max(
                    fitting, key=lambda net: (net.direction == "output", round(shares[net], 1), -net.name.count("."))
                ).name
            ]
            if fitting
            else []
        )
    if len(names) == found.variables:
        return names
    # A counter that runs over the particles may select the one that is being scored.
    labels = {int(re.findall(r"\d+", net.name)[-1]) for net in found.x[0].nets[: found.used]}
    counters = [net for net, track in singles.items() if set(track.values) - {None} == labels]
    is_plain = counters and len(found.x) == found.variables and "*" not in found.x[0].name
    return [f"{x.name}[{counters[0].name}]" for x in found.x] if is_plain else []
