"""The update rule and the constants of a stage, as integers."""

import math
from collections.abc import Sequence
from fractions import Fraction

from fxpso.design.expand import Expanded
from fxpso.errors import FxpsoError
from fxpso.fixed.format import Format
from fxpso.fixed.rounding import exact
from fxpso.plan.algorithms import algorithm_of
from fxpso.plan.parts import ADAPTIVE_INERTIA, DIFFERENCES, UNIFIED
from fxpso.plan.plan import (
    BLEND_BITS,
    NOISE_DEVIATION,
    NOISE_SHIFT,
    Axis,
    Blend,
    Differences,
    Inertia,
    Stage,
    Threshold,
    Update,
)
from fxpso.sizing.lattice import Lattice


class StageBuilder:
    """Makes what every search needs from one design."""

    def __init__(self, problem: Expanded) -> None:
        self.problem, self.design, self.algorithm = problem, problem.design, algorithm_of(problem.design)
        self.options = self.algorithm.options(problem)
        self._one = 2**self.design.arithmetic.coefficient_bits
        self._adaptive = ADAPTIVE_INERTIA in self.algorithm.parts
        ends = sorted(self.options.inertia, reverse=True) if self._adaptive else self.options.inertia
        self._inertia = [self._constricted(end) for end in ends]

    def _constricted(self, coefficient: float) -> Fraction:
        return exact(coefficient) * exact(self.options.constriction)

    def axis(self, name: str, points: int, fraction: int = 0, offset: int = 0, stride: int = 1) -> Axis:
        share = self.options.velocity_limit
        limit = math.floor(exact(share) * (points - 1) / 2)
        if limit < 1 < points and self.design.swarm.velocity_limit is not None:
            raise FxpsoError(
                f"swarm.velocity_limit = {share} is under one step of {name}, which has {points} positions, so "
                f"particles could not move; use at least {2.001 / (points - 1):.4g}, or more bits"
            )
        return Axis(points, max(limit, min(points - 1, 1)), fraction, offset, stride)

    def inertia(self, iterations: int, longest: int = 0) -> Inertia:
        """Stages share one accumulator, so its width is set by the `longest`."""
        first, last = (end * self._one for end in self._inertia)
        if first == last or self._adaptive:
            return Inertia(round(first), 0, 0)
        # The guard bits keep the step's own rounding, summed over the run, under a quarter of an LSB.
        shift = max(iterations, longest).bit_length() + 2
        step = math.trunc((last - first) / iterations * 2**shift) if iterations else 0
        return Inertia(math.floor((first + Fraction(1, 2)) * 2**shift), step, shift)

    def threshold(self, value: float | None, fitness: Format, strict: bool) -> Threshold | None:
        """None if there is no value, or if no fitness meets it. A strict threshold must be passed."""
        if value is None:
            return None
        raw = (fitness.at_least if self.design.problem.maximize else fitness.at_most)(exact(value), strict)
        return None if raw is None else Threshold(value, raw)

    def start(self, lattices: Sequence[Lattice], axes: Sequence[Axis]) -> tuple[tuple[int, ...], ...]:
        points = self.problem.start
        if len(points) > self.options.particles:
            raise FxpsoError(
                f"swarm.start has {len(points)} points: expected at most particles, {self.options.particles}"
            )

        def position(value: float, lattice: Lattice, axis: Axis) -> int:
            cell = round(Fraction(lattice.nearest(exact(value)) - axis.offset, axis.stride))
            middle = 1 << axis.fraction >> 1
            return min((max(cell, 0) << axis.fraction) + middle, axis.last)

        return tuple(
            tuple(position(point[lattice.name], lattice, axis) for lattice, axis in zip(lattices, axes, strict=True))
            for point in points
        )

    def update(self, stages: Sequence[Stage]) -> Update:
        options, arithmetic = self.options, self.design.arithmetic
        c1, c2 = self._constricted(options.c1), self._constricted(options.c2)
        heaviest = max(stage.inertia.at(move) for stage in stages for move in (0, stage.iterations))
        settable = self.design.hardware.bus != "none"
        differences = Differences(options.usual_moves, options.usual_moves + options.whole_moves)
        positions, velocities = [], []
        for axes in zip(*(stage.axes for stage in stages), strict=True):
            limit = max(1, *(axis.velocity_limit for axis in axes))
            positions.append(Format.holding(0, max(axis.last for axis in axes), axes[0].fraction))
            velocities.append(Format.holding(-limit, limit, axes[0].fraction))
        return Update(
            inertia=(float(self._inertia[0]), float(self._inertia[1])),
            c1=float(c1),
            c2=float(c2),
            velocity_limit=options.velocity_limit,
            wall=options.wall,
            rounding=arithmetic.velocity_rounding or options.rounding or arithmetic.rounding,
            coefficient_bits=arithmetic.coefficient_bits,
            c1_raw=round(c1 * self._one),
            c2_raw=round(c2 * self._one),
            largest_c=(4 * self._one,) * 2 if settable else (round(c1 * self._one), round(c2 * self._one)),
            inertia_format=Format.holding(0, 2 * self._one if settable else heaviest, arithmetic.coefficient_bits),
            shared_draws=options.shared_draws,
            random_start_velocity=options.random_start_velocity,
            positions=tuple(positions),
            velocities=tuple(velocities),
            blend=self._blend() if UNIFIED in self.algorithm.parts else None,
            adaptive=(round(self._inertia[1] * self._one), heaviest) if self._adaptive else None,
            differences=differences if DIFFERENCES in self.algorithm.parts else None,
        )

    def _blend(self) -> Blend:
        options, one = self.options, 2**BLEND_BITS
        shares = {"global": round(exact(options.unification) * one)}
        shares["local"] = one - shares["global"]
        noise = 0
        if options.mutation != "none":
            noise = round(shares[options.mutation] * options.mutation_deviation / NOISE_DEVIATION * 2**NOISE_SHIFT)
            shares[options.mutation] = round(shares[options.mutation] * exact(options.mutation_mean))
        mutation = options.mutation, options.mutation_mean, options.mutation_deviation
        return Blend(options.unification, *mutation, shares["global"], shares["local"], noise)
