"""Finds the other signals that a whole design's moves depend on: its draws, its inertia and its limits."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fxpso import Format
from fxpso.arrays import Floats
from fxpso_sim.user_rtl.drafting.ports import draw_format, format_of, port_entry
from fxpso_sim.user_rtl.drafting.registers import Family, Registers
from fxpso_sim.user_rtl.inference import FEWEST_MOVES, infer_exact, linear_fit
from fxpso_sim.user_rtl.signals.nets import UserNet
from fxpso_sim.user_rtl.signals.recording import Recording
from fxpso_sim.user_rtl.whole.moves import Move

_RANDOM = r"^r_?[12]|ra?nd|rng|dice|draw|lfsr|prbs|prng|noise|chain|seed|chance"
_INERTIA, _SPEED_LIMIT = r"^w$|^w_|inertia|weight|omega", r"max|lim|cap"
# A lag below 0 is a draw that is read after the velocity's first write.
_LAGS, _WIDEST_DRAW, _FITS = (0, 1, 2, 3, -1, -2), 12, 0.85
_MOST_UNNAMED, _FEW = 8, 200


@dataclass(frozen=True)
class Sample:
    move: Move
    recording: Recording


@dataclass(frozen=True, eq=False)
class _Column:
    """A signal's value at each move, and how a bench file names it."""

    entry: dict[str, object]
    values: Floats
    lag: int = 0
    # For a draw: its generator, its highest bit and its width.
    field: tuple[Family, int, int] | None = None


def _is_whole(family: Family) -> bool:
    """An integer whose range is no power of two counts in other units, such as hundredths, and has no fields."""
    span = family.nets[0].span
    return bool(span and span[1] & span[1] + 1)


class MoveInputs:
    """`lags` has the cycles by which each draw that was found is read before the write."""

    def __init__(self, samples: Sequence[Sample], families: Sequence[Family], found: Registers) -> None:
        particles, variables, self._scale = found.particles, found.variables, 1 << found.finer
        self._samples, self._shape = samples, (particles, variables)
        self.lags: dict[str, int] = {}
        self._families = [one for one in families if len(one.nets) in (1, particles, particles * variables)]
        own = {net for family in (*found.x, *found.v, *found.p, *found.g) for net in family.nets}
        self._others = [one for one in self._families if own.isdisjoint(one.nets)]
        self._moves = {
            role: np.array([(s.move.inputs | s.move.got).get(role) or 0 for s in samples], float)
            for role in (*"xvpg", "x_next", "v_next")
        }
        x, v = self._moves["x_next"], self._moves["v_next"]
        self._beyond = self._moves["x"] + v / self._scale - x
        # Whether each move stayed clear of the limits and the walls.
        self._free = (v > v.min(initial=0)) & (v < v.max(initial=0)) & (abs(self._beyond) < 1)

    def _named(self, pattern: str) -> list[Family]:
        return [one for one in self._families if re.search(pattern, one.name.rpartition(".")[2].lower())]

    def _read(self, family: Family, lag: int = 0) -> list[int]:
        def net(move: Move) -> UserNet:
            is_each = len(family.nets) > self._shape[0]
            return family.nets[
                (move.particle * self._shape[1] + move.variable if is_each else move.particle) % len(family.nets)
            ]

        return [one.recording.of_net(net(one.move)).before(one.move.cycle - lag) or 0 for one in self._samples]

    def limits(self) -> dict[str, dict[str, object]]:
        """Signals that vary, that results hardly ever pass, and at which some are stopped."""
        x, v, found = self._moves["x_next"], self._moves["v_next"], {}
        beyond = np.trunc(self._beyond)
        for family in (one for one in self._families if len(one.nets) == 1):
            limit = np.array(self._read(family), float)
            cases = {
                "x_min": (x < limit, (x == limit) & (beyond < 0)),
                "x_max": (x > limit, (x == limit) & (beyond > 0)),
            }
            cases |= {"v_max": (abs(v) > limit, abs(v) == limit)} if family in self._named(_SPEED_LIMIT) else {}
            for role, (passed, stopped) in cases.items():
                is_result = (limit == x).mean() > 0.9
                if passed.mean() < 0.02 and len(set(limit[stopped])) > 1 and not is_result and role not in found:
                    found[role] = port_entry([family.name], format_of(family.nets[0]))
                    self._free &= ~stopped
        return found

    def _looks_random(self, family: Family) -> bool:
        """Whether, from move to move, it is seldom the same and its lowest bits take every value about equally."""
        raws = self._read(family)
        return len(set(raws)) >= 12 and np.bincount(np.array([raw & 3 for raw in raws])).max() < 0.55 * len(raws)

    def _draws(self, families: Sequence[Family]) -> Iterator[tuple[Family, int, int]]:
        """Each with a lag and a highest bit."""
        for family in families:
            bits = format_of(family.nets[0]).bits
            highs = [bits - 1] if _is_whole(family) else range(min(bits, 64) - 1, 0, -1)
            yield from ((family, lag, high) for lag, high in itertools.product(_LAGS, highs))

    def _draw(self, family: Family, raws: Sequence[int], high: int, bits: int) -> _Column:
        if _is_whole(family) or bits == format_of(family.nets[0]).bits:
            format = draw_format(family.nets[0])
            return _Column(port_entry([family.name], format), np.array(raws, float) * float(format.lsb))
        name = (
            f"{family.name}{'[*]' if len(family.nets) > 1 and '*' not in family.name else ''}[{high}:{high + 1 - bits}]"
        )
        values = np.array([raw >> high + 1 - bits & (1 << bits) - 1 for raw in raws], float)
        return _Column(port_entry([name], Format(False, bits, bits)), values / 2**bits, field=(family, high, bits))

    def factors(self) -> dict[str, dict[str, object]] | None:
        """The inertia and the draws under which the free moves are linear; or None, if there are hidden draws."""
        named = self._named(_RANDOM)
        if (found := self._factors(named)) is not None:
            return found
        others = [one for one in self._others if one not in named and self._looks_random(one)]
        return self._factors([*named, *others[:_MOST_UNNAMED]]) if others else None

    def _factors(self, generators: Sequence[Family]) -> dict[str, dict[str, object]] | None:
        moves, free = self._moves, self._free.copy()
        pulls = [moves["v"], moves["p"] - moves["x"] if moves["p"].any() else 0 * moves["x"], moves["g"] - moves["x"]]
        pulls[1:] = [pull * self._scale for pull in pulls[1:]]
        free &= abs(pulls[1]) + abs(pulls[2]) >= 8 * self._scale
        chosen: list[_Column | None] = [None, None, None]

        def terms(columns: Sequence[_Column | None]) -> Floats:
            factors = (one.values[free] if one else 1 for one in columns)
            return np.column_stack([pull[free] * factor for pull, factor in zip(pulls, factors, strict=True)])

        def error(k: int, column: _Column | None) -> float:
            table = terms([*chosen[:k], column, *chosen[k + 1 :]])
            return float(
                abs(table @ np.linalg.lstsq(table, moves["v_next"][free], rcond=None)[0] - moves["v_next"][free]).mean()
            )

        def fits() -> bool:
            return linear_fit(terms(chosen), moves["v_next"][free])[1] >= _FITS

        if free.sum() < FEWEST_MOVES or fits():
            return {}
        raws = {(family, lag): self._read(family, lag) for family in generators for lag in _LAGS}
        # A draw's top bits decide most of it, so those are found first, and then how far down it goes.
        tops = {
            (family, lag, high): self._draw(family, raws[family, lag], high, min(high + 1, 4))
            for family, lag, high in self._draws(generators)
        }
        inertias = [
            _Column(port_entry([one.name], format_of(one.nets[0])), np.array(self._read(one), float))
            for one in self._named(_INERTIA)
        ]
        for k in (2, 1, 0) * 2:
            options: list[_Column | None] = [None, *(inertias if k == 0 else ())]
            for family, lag, high in sorted(tops, key=lambda top: error(k, tops[top]))[: 4 if k else 0]:
                widths = range(
                    min(
                        high + 1, max(_WIDEST_DRAW, family.nets[0].bits if high + 1 == family.nets[0].bits <= 16 else 0)
                    ),
                    0,
                    -1,
                )
                options += [replace(self._draw(family, raws[family, lag], high, bits), lag=lag) for bits in widths]
            chosen[k] = min(options, key=lambda column: error(k, column))

        def exactness(k: int, column: _Column | None) -> float:
            table, velocities = terms([*chosen[:k], column, *chosen[k + 1 :]])[:_FEW], moves["v_next"][free][:_FEW]
            return infer_exact(table, velocities).share(table, velocities)

        # A draw's lowest bits are lost among the roundings, so only exact arithmetic tells how wide it is.
        for k in (1, 2) if fits() else ():
            if (column := chosen[k]) and column.field and exactness(k, column) < 1:
                family, high, bits = column.field
                near = (width for width in (bits + 1, bits - 1, bits + 2) if 0 < width <= high + 1)
                options = [replace(self._draw(family, raws[family, column.lag], high, n), lag=column.lag) for n in near]
                chosen[k] = max([column, *options], key=lambda column: exactness(k, column))
        found = {role: one for role, one in zip(("w", "r1", "r2"), chosen, strict=True) if one} if fits() else {}
        self.lags = {role: one.lag for role, one in found.items()}
        return {role: one.entry for role, one in found.items()} or None
