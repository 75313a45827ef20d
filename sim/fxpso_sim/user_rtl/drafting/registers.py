"""Finds a swarm's registers among all the signals of a run, by what they do. Names only break ties."""

import collections
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from fxpso_sim.user_rtl.signals.nets import INTEGER_RANGE, SignalTable, UserNet
from fxpso_sim.user_rtl.signals.recording import Recording, Track

_MOST_FINER = 8
_GLOBAL = r"(g_?best|global|top|lead)\w*$"
_COPY_MARKS = r"^(\w+\.)+|^(next|nxt|n|r)_|_(next|nxt|new|n|d|in|reg|r|q)$"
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

    @cached_property
    def cells(self) -> set[tuple[str, int]]:
        """Its bits, each by its word. Families that are cut from one word in different ways share some."""
        return {(net.word, net.low + bit) for net in self.nets for bit in range(net.bits)}

    def values(self, lanes: Iterable[int]) -> set[int]:
        return {raw for lane in lanes for raw in self.tracks[lane].values if raw is not None}

    def plainness(self, role: str) -> tuple[bool, int]:
        """Of signals that do the same, the one to name."""
        return bool(re.search(HINTS[role], self.name.rpartition(".")[2].lower())), -self.name.count(".")


@dataclass
class Registers:
    """`x`, `v`, `p` and `g` have a family for each variable, or one for all. `used` counts the entries in use.

    The velocity has `finer` more fraction bits than the position.
    """

    x: list[Family]
    v: list[Family]
    used: int
    finer: int = 0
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
    return _without_next_states([family for family in families if family.activity])


def _without_next_states(families: Sequence[Family]) -> list[Family]:
    """A design in two processes has a copy of each register that is a cycle ahead of it, under a like name."""
    namesakes = collections.defaultdict[tuple[str, int], list[Family]](list)
    for family in families:
        namesakes[re.sub(_COPY_MARKS, "", family.name.lower()), len(family.nets)].append(family)

    def leads(copy: Family, register: Family) -> bool:
        return all(
            copy.tracks[lane].before(cycle + lag) == register.tracks[lane].after(cycle + lag)
            for lane in range(len(copy.nets))
            for one, lag in ((register, 0), (copy, 1))
            for cycle, _, _ in one.changes(lane)[:-1][:30]
        ) and register.activity > len(register.nets)

    copies = {a for group in namesakes.values() for a, b in itertools.permutations(group[:6], 2) if leads(a, b)}
    return [family for family in families if family not in copies]


def _parts(family: Family, low: int, bits: int, recording: Recording) -> Family:
    nets = [net.part(low, bits) for net in family.nets]
    name = f"{family.name}{'' if '*' in family.name else '[*]'}[{low + bits - 1}:{low}]"
    return Family(name, nets, list(map(recording.of_net, nets)), family.first)


def pieces_of(families: Sequence[Family], recording: Recording) -> list[Family]:
    """Arrays that may lie hidden: in a flat vector, in the fields of a wide word, or in a stretch of a RAM."""
    widths = sorted({one.nets[0].bits for one in families if 6 <= one.nets[0].bits <= 32 and not one.nets[0].span})
    pieces = []
    for family in families:
        net, count = family.nets[0], len(family.nets)
        for bits in (bits for bits in widths if net.bits >= 3 * bits and not net.span):
            if count > 1:
                pieces += [_parts(family, low, bits, recording) for low in range(0, net.bits - bits + 1, bits)]
            elif net.bits % bits == 0:
                nets = [net.part(low, bits) for low in range(0, net.bits, bits)]
                pieces.append(Family(family.name, nets, list(map(recording.of_net, nets)), family.first))
        indices = [re.fullmatch(rf"{re.escape(family.name)}\[(\d+)\]", one.name) for one in family.nets]
        numbers = [index[1] for index in indices if index]
        for size in (count // parts for parts in (2, 3, 4, 5, 8) if count % parts == 0 and count >= 3 * parts):
            for at in range(0, len(numbers), size):
                name, some = f"{family.name}[{numbers[at]}:{numbers[at + size - 1]}]", slice(at, at + size)
                pieces.append(replace(family, name=name, nets=family.nets[some], tracks=family.tracks[some]))
    return [piece for piece in pieces if piece.activity]


def _moves_by(x: Family, v: Family, finer: int) -> float:
    """The share of x's changes that equal v, as it is on that edge, before it, or when it is next written."""
    hits, count, bits = 0, 0, min(x.nets[0].bits, v.nets[0].bits - finer)
    for lane, track in enumerate(v.tracks if bits >= (5 if finer else 1) else ()):
        for cycle, old, new in x.changes(lane)[:30]:
            raws = {track.before(cycle), track.after(cycle), *map(track.after, track.changes(cycle, cycle + 4))}
            steps = {step for raw in raws if raw is not None for step in (raw >> finer, -(-raw >> finer))}
            hits, count = hits + any((new - old - step) % (1 << bits) == 0 for step in steps), count + 1
    return hits / count if count >= 8 else 0


def _movers(families: Sequence[Family], finer: int) -> Registers | None:
    arrays = [family for family in families if len(family.nets) > 1]
    pairs = [(x, v) for x, v in itertools.permutations(arrays, 2) if len(x.nets) == len(v.nets) and v.activity >= 4]
    shares = {
        pair: share
        for pair in pairs
        if (share := _moves_by(*pair, finer)) > (0.6 if finer else 0.4) and pair[0].values([0]) != pair[1].values([0])
    }
    ranked = sorted(
        shares,
        key=lambda pair: (
            len(pair[0].nets),
            shares[pair] > 0.6,
            pair[0].plainness("x"),
            pair[1].plainness("v"),
            # A plain integer beside a register is most likely the variable in which it is worked out.
            -sum(one.nets[0].span == INTEGER_RANGE for one in pair),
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
    return Registers([x for x, _ in chosen], [v for _, v in chosen], used, finer)


def _takes(best: Family, lanes: Sequence[int], positions: Sequence[set[int]], bits: int) -> bool:
    """Whether its new values are positions, whatever their signs."""
    patterns = [{raw % (1 << bits) for raw in some} for some in positions]
    # A word that is too narrow for most positions can equal one only by chance.
    if best.nets[0].bits < bits - 2 and best.nets[0].bits < max(map(abs, positions[0]), default=0).bit_length() - 1:
        return False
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
        if one.nets[0].direction != "input"
        # One that is found afresh in each iteration is as busy as the positions, so only its name tells.
        and (one.activity < sum(x.activity for x in found.x) / 2 or re.search(_GLOBAL, one.name.lower()))
    ]

    def rank(one: Family) -> tuple[object, ...]:
        is_named = bool(re.search("best", one.name.rpartition(".")[2].lower()))
        return -round(one.activity / len(one.nets) / 4), one.nets[0].bits == bits, is_named, one.plainness("g")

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
    # In a ring, each particle has a best of its neighbourhood.
    anywhere = [x.values(range(found.used))] * found.used
    options = [one for one in others if len(one.nets) == len(x.nets) and _takes(one, range(found.used), anywhere, bits)]
    options = [one for one in options if one.activity < x.activity]
    found.g = sorted(options, key=rank)[-1:] if found.p else []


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
    if (found := next(filter(None, (_movers(families, finer) for finer in range(_MOST_FINER + 1))), None)) is None:
        return None

    def rest() -> list[Family]:
        taken = set().union(*(family.cells for family in (*found.x, *found.v, *found.p, *found.g)))
        return [family for family in families if taken.isdisjoint(family.cells)]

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
    is_plain = counters and len(found.x) == found.variables and not re.search(r"[*:]", found.x[0].name)
    return [f"{x.name}[{counters[0].name}]" for x in found.x] if is_plain else []
