"""What a plan holds. The model, the hardware and the reports read it and derive no width of their own."""

from dataclasses import dataclass

import numpy as np

from fxpso.design.design import Design
from fxpso.design.schema import Topology, Wall
from fxpso.fixed.format import Format
from fxpso.fixed.rounding import Rounding
from fxpso.formula.graph import Graph
from fxpso.formula.lattice import Lattice
from fxpso.formula.sizing import Evaluator
from fxpso.jit import Floats, Ints

# A velocity reaches 16 times the range of a position, and their sum must stay inside int64.
MAX_POSITION_BITS = 56


@dataclass(frozen=True)
class Axis:
    """How a swarm moves along one variable.

    Positions run from 0 to `points` − 1. A position's lattice index is
    origin + `offset` + (position >> `fraction`) × `stride`, clipped to the lattice. The origin is 0,
    or in a fine search the index of the region's centre.
    """

    points: int
    velocity_limit: int
    fraction: int = 0
    offset: int = 0
    stride: int = 1

    @property
    def last(self) -> int:
        return self.points - 1


@dataclass(frozen=True)
class Inertia:
    """The weight of move k, counted from 0, is (`start` + k × `step`) >> `shift`."""

    start: int
    step: int
    shift: int

    def at(self, move: int) -> int:
        return (self.start + move * self.step) >> self.shift


@dataclass(frozen=True)
class Threshold:
    """A value of the objective, and the worst raw fitness that meets it."""

    value: float
    raw: int


@dataclass(frozen=True)
class Stage:
    """One swarm's search: all of `pso`, or the coarse or the fine part of `ndpso`."""

    name: str
    axes: tuple[Axis, ...]
    topology: Topology
    iterations: int
    inertia: Inertia
    target: Threshold | None = None
    stagnation: int | None = None
    start: tuple[tuple[int, ...], ...] = ()


@dataclass(frozen=True)
class Update:
    """The velocity and position rule. Raw coefficients have `coefficient_bits` fraction bits."""

    inertia: tuple[float, float]
    c1: float
    c2: float
    velocity_limit: float
    wall: Wall
    rounding: Rounding
    coefficient_bits: int
    c1_raw: int
    c2_raw: int
    inertia_format: Format
    shared_draws: bool
    random_start_velocity: bool
    positions: tuple[Format, ...]
    velocities: tuple[Format, ...]


@dataclass(frozen=True)
class Nesting:
    """How `ndpso` gets from coarse points to regions. Radii are in coarse cells, one per variable."""

    solutions: int
    candidates: int
    threshold: Threshold
    overlap: tuple[int, ...]
    exclusion: tuple[int, ...] | None  # None for the paper's tabu list
    tabu_size: int


@dataclass(frozen=True)
class Plan:
    design: Design
    graph: Graph
    maximize: bool
    bits: int
    particles: int
    lattices: tuple[Lattice, ...]
    evaluator: Evaluator
    update: Update
    stages: tuple[Stage, ...]
    nesting: Nesting | None
    notes: tuple[str, ...]

    @property
    def fitness(self) -> Format:
        return self.evaluator.format

    @property
    def worst(self) -> int:
        """The raw fitness of a point that has not been evaluated."""
        return self.fitness.min_raw if self.maximize else self.fitness.max_raw

    @property
    def solutions(self) -> int:
        return self.nesting.solutions if self.nesting else 1

    def values(self, index: Ints) -> Floats:
        """The variables' values at lattice indices, with variables along the first axis."""
        return np.array([lattice.values(row) for lattice, row in zip(self.lattices, index, strict=True)])

    def axes(self, variable: int) -> tuple[Axis, ...]:
        """One variable's axis in each stage."""
        return tuple(stage.axes[variable] for stage in self.stages)
