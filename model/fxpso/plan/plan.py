"""What a plan holds. The model, the hardware and the reports read it and derive no width of their own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fxpso.arrays import Flags, Floats, Ints
from fxpso.design.design import Design, with_inputs
from fxpso.design.expand import inputs_of
from fxpso.design.schema import Mutation, Topology, Wall
from fxpso.fixed.format import Format
from fxpso.fixed.rounding import Rounding
from fxpso.formula.graph import Graph
from fxpso.plan.ranking import Ranking
from fxpso.sizing.lattice import Lattice
from fxpso.sizing.nodes import Evaluator
from fxpso.sizing.outputs import Scoring

# A velocity reaches 16 times the range of a position, and their sum must stay inside int64.
MAX_POSITION_BITS = 56
BLEND_BITS, NOISE_SHIFT = 16, 8
# The sum of four uniform bytes.
NOISE_MEAN, NOISE_DEVIATION = 510, ((256**2 - 1) / 3) ** 0.5
GROWTH_BITS, GROWTH_STEP = 18, 11
# Of `Differences`.
CHOICE_BITS, CROSSOVER_BITS = 3, 4
# Of `Niching`: for each value of a draw, the scouts' spread and the region's size, as right shifts of the box.
SCOUT_SHIFTS, REGION_SHIFTS = (0, 0, 0, 0, 1, 2, 3, 4), (1, 2, 3, 2, 3, 4, 5, 6)
WHOLE_BOX_SCOUTS, FIRST_SCOUT, CHECK_MOVES = 3, 1, 8
# A tolerance starts at the least violation of so many points, which is near the 20th percentile and needs no sort.
FIRST_POINTS = 4


def quorum_of(particles: int) -> int:
    """The tolerance falls by a quarter after a pass that leaves so many personal bests within it; by half if all."""
    return particles - (particles >> 3)


def tolerant_moves(stage: "Stage") -> int:
    """After so many the tolerance is 0, so that a lone search that has not settled still ends on feasible points."""
    return stage.iterations - (0 if stage.niching else stage.iterations >> 2)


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
class Niching:
    """Each search scouts with one start pass, and then starts again in a region around the best scout.

    A draw of `CHOICE_BITS` sets the two sizes. Under `WHOLE_BOX_SCOUTS`, the scouts cover the box. Otherwise they
    spread around each listed solution in turn, so that small optima are found where they crowd.

    After every `CHECK_MOVES` moves, and when it stalls, a search is held against a rival: the first entry within
    `radius` of its best, or in a full list the worst. If it is no better, it ends when the rival is near, or is further
    ahead than the search gained since its last check. If it stalls and is better and feasible, it is listed.
    """

    solutions: int
    expected: int  # of those, how many a survey found to be as good as the best; studies judge a trial by so many
    radius: tuple[int, ...]  # in lattice indices
    share: float  # the same, as a share of the ranges
    margin: float | None  # for the notes: objectives within this of each other are equally good


@dataclass(frozen=True)
class Stage:
    """One swarm's search: the whole run or, with nesting, its coarse or its fine half."""

    name: str
    axes: tuple[Axis, ...]
    topology: Topology
    iterations: int
    inertia: Inertia
    target: Threshold | None = None
    stagnation: int | None = None
    start: tuple[tuple[int, ...], ...] = ()
    radius: int = 1
    start_attempts: int = 1
    restart: int | None = None  # the raw change in the swarm best's fitness past which the swarm starts again
    tolerance: bool = False
    idle_limit: int | None = None  # the swarm starts again after so many moves that improve no personal best
    niching: Niching | None = None


@dataclass(frozen=True)
class Differences:
    """A draw of `CHOICE_BITS` picks each particle's move. A value under `whole_from` gives the usual one.

    Those under `partial_from` give p + F (g − p) + F (a − b), where a and b are the personal bests of two donors, and F
    is one draw from 1/2 to 1 for all variables. The rest give p + (a − b) in one forced variable, and in each other
    whose draw r1 ends in `CROSSOVER_BITS` zeros.
    """

    whole_from: int
    partial_from: int


@dataclass(frozen=True)
class Blend:
    """The unified part's mix of the global and the local velocity.

    Each share is raw, with `BLEND_BITS` fraction bits. The mutated one has `noise` × n >> `NOISE_SHIFT`
    added, where n is the sum of four random bytes less its mean.
    """

    unification: float
    mutation: Mutation
    mean: float
    deviation: float
    global_share: int
    local_share: int
    noise: int


@dataclass(frozen=True)
class Weighting:
    """The weight s of the penalty s × φ for lying off the grid.

    Reals are in units of the objective; s × φ >> `shift` is in its LSBs.

    After each iteration s becomes min(`limit`, ceil(s × `growth`[φ >> `GROWTH_STEP`] >> `GROWTH_BITS`)),
    or returns to its start once a feasible swarm best has settled on the grid: if `printed`, when
    s φ × `settled` is at most |F|; otherwise when φ is at most `settled`.
    """

    printed: bool
    real_start: float
    real_limit: float
    rate: float
    epsilon: float
    fraction: int
    shift: int
    start: int
    limit: int
    growth: tuple[int, ...]
    settled: int

    def penalty(self, weight: int, off_grid: int) -> int:
        return weight * off_grid >> self.shift if self.shift >= 0 else weight * off_grid << -self.shift


@dataclass(frozen=True)
class Update:
    """The velocity and position rule. Coefficients include any constriction; raw ones have `coefficient_bits`."""

    inertia: tuple[float, float]
    c1: float
    c2: float
    velocity_limit: float
    wall: Wall
    rounding: Rounding
    coefficient_bits: int
    c1_raw: int
    c2_raw: int
    largest_c: tuple[int, int]  # the raw c1 and c2 that the datapath must take
    inertia_format: Format
    shared_draws: bool
    random_start_velocity: bool
    positions: tuple[Format, ...]
    velocities: tuple[Format, ...]
    blend: Blend | None = None
    adaptive: tuple[int, int] | None = None  # the least and the greatest raw inertia, where it adapts
    differences: Differences | None = None


@dataclass(frozen=True)
class Nesting:
    """How a nested search gets from coarse points to regions. Radii are in coarse cells, one per variable."""

    solutions: int
    candidates: int
    threshold: Threshold
    overlap: tuple[int, ...]
    exclusion: tuple[int, ...] | None  # None for the paper's tabu list
    tabu_size: int


@dataclass(frozen=True, eq=False)
class Plan:
    design: Design
    graph: Graph
    start: tuple[dict[str, float], ...]
    scoring: Scoring
    ranking: Ranking
    bits: int
    particles: int
    lattices: tuple[Lattice, ...]
    evaluator: Evaluator
    update: Update
    stages: tuple[Stage, ...]
    nesting: Nesting | None
    weighting: Weighting | None
    external: bool
    chosen: bool  # fxpso chose a format for each node; `bits` is then the longest of them
    notes: tuple[str, ...]

    @property
    def fitness(self) -> Format:
        return self.evaluator.format("fitness")

    @property
    def maximize(self) -> bool:
        return self.scoring.maximize

    @property
    def sign(self) -> int:
        """Turns the objective into a cost, of which less is better."""
        return -1 if self.maximize else 1

    @property
    def target(self) -> float | None:
        """The objective at which a trial counts as a success."""
        swarm = self.design.swarm
        return swarm.fine_threshold if self.nesting or self.niching else swarm.target

    @property
    def names(self) -> list[str]:
        return [lattice.name for lattice in self.lattices]

    @property
    def keeps_answer(self) -> bool:
        """Whether the swarm best is the best point ever scored, which may no longer be any particle's own best."""
        stage = self.stages[0]
        return bool(self.update.differences or stage.tolerance or stage.idle_limit)

    @property
    def solutions(self) -> int:
        several = self.nesting or self.niching
        return several.solutions if several else 1

    @property
    def judged_solutions(self) -> int:
        """A trial's score is the worst of its best so many. A list with room to spare is no failure."""
        return self.niching.expected if self.niching else self.solutions

    @property
    def niching(self) -> Niching | None:
        return self.stages[0].niching

    def at(self, inputs: Mapping[str, Any]) -> "Plan":
        """The same formats and hardware, with these values of the inputs."""
        design = with_inputs(self.design, inputs)
        return replace(self, design=design, graph=replace(self.graph, case=inputs_of(design).case()))

    def values(self, index: Ints) -> Floats:
        """The variables' values at lattice indices, with variables along the first axis."""
        return np.array([lattice.values(row) for lattice, row in zip(self.lattices, index, strict=True)])

    def axes(self, variable: int) -> tuple[Axis, ...]:
        """One variable's axis in each stage."""
        return tuple(stage.axes[variable] for stage in self.stages)

    def on_region_edge(self, position: Ints, index: Ints) -> Flags:
        """For each column of fine positions, whether it is on an edge that is not a bound of the box."""
        edges = np.zeros(position.shape[1], dtype=bool)
        for axis, lattice, cell, at in zip(self.stages[-1].axes, self.lattices, position, index, strict=True):
            edges |= (((cell == 0) & (at > 0)) | ((cell == axis.last) & (at < lattice.last))) & (axis.points > 2)
        return edges
