"""The update rule and the parts of a stage, with the algorithm's presets filled in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from fxpso.design.design import Design
from fxpso.design.schema import Wall
from fxpso.errors import FxpsoError
from fxpso.fixed.format import Format
from fxpso.fixed.rounding import Rounding, exact
from fxpso.formula.lattice import Lattice
from fxpso.plan.model import Axis, Inertia, Stage, Threshold, Update


@dataclass(frozen=True)
class _Preset:
    inertia: float
    c: float
    velocity_limit: float
    wall: Wall
    rounding: Rounding | None
    shared_draws: bool
    random_start_velocity: bool


_PSO = _Preset(0.729, 1.49445, 0.5, "midpoint", None, shared_draws=False, random_start_velocity=True)
# The paper has no velocity limit. With its coefficients a velocity stays under 10 ranges; this allows 16.
_NDPSO = _Preset(0.7, 1.4, 32, "wrap", "toward-zero", shared_draws=True, random_start_velocity=False)
# The paper's move stalls short of a minimum in more than its two dimensions.
_NDPSO_BEYOND_A_PLANE = replace(_NDPSO, wall="reflect", rounding="half-even", shared_draws=False)


def _preset(design: Design) -> _Preset:
    if design.swarm.algorithm == "pso":
        return _PSO
    return _NDPSO if len(design.variables) <= 2 or design.swarm.exclusion == 0 else _NDPSO_BEYOND_A_PLANE


def _given(value: float | None, default: float) -> float:
    return default if value is None else value


def _inertia_ends(design: Design) -> tuple[float, float]:
    default = _preset(design).inertia
    return design.swarm.inertia or (default, default)


def _velocity_limit(design: Design) -> float:
    return _given(design.swarm.velocity_limit, _preset(design).velocity_limit)


def make_axis(design: Design, name: str, points: int, fraction: int = 0, offset: int = 0, stride: int = 1) -> Axis:
    share = _velocity_limit(design)
    limit = math.floor(exact(share) * (points - 1) / 2)
    if limit < 1 < points and design.swarm.velocity_limit is not None:
        raise FxpsoError(
            f"swarm.velocity_limit = {share} is under one step of {name}, which has {points} positions, so "
            f"particles could not move; use at least {2.001 / (points - 1):.4g}, or more bits"
        )
    return Axis(points, max(limit, min(points - 1, 1)), fraction, offset, stride)


def make_inertia(design: Design, iterations: int) -> Inertia:
    first, last = (exact(end) * 2**design.arithmetic.coefficient_bits for end in _inertia_ends(design))
    if first == last or not iterations:
        return Inertia(round(first), 0, 0)
    # The guard bits keep the step's own rounding, summed over the run, under a quarter of an LSB.
    shift = iterations.bit_length() + 2
    step = math.trunc((last - first) / iterations * 2**shift)
    return Inertia(math.floor((first + Fraction(1, 2)) * 2**shift), step, shift)


def make_threshold(value: float | None, fitness: Format, maximize: bool, strict: bool) -> Threshold | None:
    """None if there is no value, or if no fitness meets it. A strict threshold must be passed."""
    if value is None:
        return None
    steps = exact(value) / fitness.lsb
    if maximize:
        raw = math.floor(steps) + 1 if strict else math.ceil(steps)
        return Threshold(value, max(raw, fitness.min_raw)) if raw <= fitness.max_raw else None
    raw = math.ceil(steps) - 1 if strict else math.floor(steps)
    return Threshold(value, min(raw, fitness.max_raw)) if raw >= fitness.min_raw else None


def start_positions(design: Design, lattices: Sequence[Lattice], axes: Sequence[Axis]) -> tuple[tuple[int, ...], ...]:
    def position(value: float, lattice: Lattice, axis: Axis) -> int:
        cell = round(Fraction(lattice.nearest(exact(value)) - axis.offset, axis.stride))
        middle = 1 << axis.fraction >> 1
        return min((max(cell, 0) << axis.fraction) + middle, axis.last)

    return tuple(
        tuple(position(point[one.name], one, axis) for one, axis in zip(lattices, axes, strict=True))
        for point in design.swarm.start
    )


def make_update(design: Design, stages: Sequence[Stage]) -> Update:
    swarm, arithmetic = design.swarm, design.arithmetic
    preset = _preset(design)
    c1, c2 = _given(swarm.c1, preset.c), _given(swarm.c2, preset.c)
    one = 2**arithmetic.coefficient_bits
    heaviest = max(stage.inertia.at(move) for stage in stages for move in (0, stage.iterations))
    positions, velocities = [], []
    for axes in zip(*(stage.axes for stage in stages), strict=True):
        limit = max(1, *(axis.velocity_limit for axis in axes))
        positions.append(Format.holding(0, max(axis.last for axis in axes), axes[0].fraction))
        velocities.append(Format.holding(-limit, limit, axes[0].fraction))
    return Update(
        inertia=_inertia_ends(design),
        c1=c1,
        c2=c2,
        velocity_limit=_velocity_limit(design),
        wall=swarm.wall or preset.wall,
        rounding=arithmetic.velocity_rounding or preset.rounding or arithmetic.rounding,
        coefficient_bits=arithmetic.coefficient_bits,
        c1_raw=round(exact(c1) * one),
        c2_raw=round(exact(c2) * one),
        inertia_format=Format.holding(0, heaviest, arithmetic.coefficient_bits),
        shared_draws=preset.shared_draws,
        random_start_velocity=preset.random_start_velocity,
        positions=tuple(positions),
        velocities=tuple(velocities),
    )
