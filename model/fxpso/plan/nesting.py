"""The stages of a nested search: a coarse swarm over the whole box, then a fine swarm in each region."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from fxpso.arrays import Floats
from fxpso.design.schema import MAX_ITERATIONS
from fxpso.errors import FxpsoError
from fxpso.fixed.format import Format
from fxpso.plan.budget import passes_within
from fxpso.plan.cost import INFEASIBLE
from fxpso.plan.lattices import discrete_lattice, even_lattice, is_continuous
from fxpso.plan.plan import Axis, Nesting, Stage
from fxpso.plan.stages import StageBuilder
from fxpso.plan.survey import Survey
from fxpso.sizing.lattice import Lattice

MAX_TABU_ENTRIES = 2**16
_MOST_SOLUTIONS_BY_DEFAULT = 16
# How many times the room above one case's solutions those of another may lie, with no note.
_MOST_DRIFT = 4


class NestedSearch:
    def __init__(self, builder: StageBuilder, survey: Survey) -> None:
        self._builder, self._survey, swarm = builder, survey, builder.design.swarm
        self.notes: list[str] = []
        self._cells, self._fine_points = swarm.coarse_points or 64, swarm.fine_points or 1024
        if swarm.region and 2 * swarm.region > self._cells:
            raise FxpsoError(
                f"swarm.region = {swarm.region}: expected at most half of coarse_points, {self._cells // 2}"
            )
        if swarm.exclusion and swarm.exclusion >= self._cells:
            raise FxpsoError(f"swarm.exclusion = {swarm.exclusion}: expected less than coarse_points, {self._cells}")
        # Half a fine cell per step puts the centre of every coarse and every fine cell on one lattice.
        self._lattices = tuple(
            even_lattice(name, variable, 2 * self._cells * self._fine_points)
            if is_continuous(variable)
            else discrete_lattice(name, variable)
            for name, variable in builder.problem.variables.items()
        )
        self._coarse = tuple(self._coarse_axis(lattice) for lattice in self._lattices)
        self._dimensions = max(1, sum(lattice.points > 1 for lattice in self._lattices))

        papers_region = max(1, self._cells // 16)
        self._solutions = swarm.solutions or self._count_solutions(swarm.region or papers_region)
        # The paper's sizes suit four solutions in a plane. They shrink where solutions must lie closer.
        spacing = self._cells / max(2.0, self._solutions ** (1 / self._dimensions))
        self._region = swarm.region or max(1, min(papers_region, round(spacing / 4)))
        self._exclusion = max(1, round(spacing * 11 / 32)) if swarm.exclusion is None else swarm.exclusion

    def lattices(self, bits: int, formats: Mapping[str, Format]) -> tuple[Lattice, ...]:
        return self._lattices

    def stages(self, lattices: Sequence[Lattice], fitness: Format) -> tuple[tuple[Stage, ...], Nesting | None]:
        builder, swarm = self._builder, self._builder.design.swarm
        # The algorithm's default is for four solutions in a plane.
        steps = builder.algorithm.defaults(builder.problem).iterations * max(1, self._dimensions - 1)
        iterations = steps * math.ceil(self._solutions / 4) if swarm.iterations is None else swarm.iterations
        fine_iterations = steps if swarm.fine_iterations is None else swarm.fine_iterations
        if swarm.evaluations is not None:
            iterations, fine_iterations = self._within_budget(swarm.evaluations, iterations, fine_iterations)
        coarse = Stage(
            name="coarse",
            axes=self._coarse,
            topology="ring",
            iterations=iterations,
            inertia=builder.inertia(iterations, fine_iterations),
            start=builder.start(lattices, self._coarse),
        )
        fine = Stage(
            name="fine",
            axes=tuple(map(self._fine_axis, lattices, self._coarse, self._in_cells(self._region))),
            topology="star",
            iterations=fine_iterations,
            inertia=builder.inertia(fine_iterations, iterations),
            target=builder.threshold(swarm.fine_threshold, fitness, strict=True),
            stagnation=swarm.stagnation,
        )
        level = self._choose_threshold() if swarm.coarse_threshold is None else swarm.coarse_threshold
        threshold = builder.threshold(level, fitness, strict=True)
        if threshold is None:
            raise FxpsoError(
                f"swarm.coarse_threshold = {level}: no point can pass it, because the objective lies in "
                f"{fitness.range_text} ({fitness})"
            )
        candidates = swarm.candidates or (2 * self._solutions if self._exclusion else max(30, self._solutions))
        if candidates < self._solutions:
            raise FxpsoError(f"swarm.candidates = {candidates}: expected at least solutions, {self._solutions}")
        return (coarse, fine), Nesting(
            self._solutions,
            candidates,
            threshold,
            overlap=tuple(max(0, 2 * half - 1) for half in self._in_cells(self._region)),
            exclusion=self._in_cells(self._exclusion) if self._exclusion else None,
            tabu_size=0 if self._exclusion else self._tabu_size(iterations),
        )

    def _within_budget(self, evaluations: int, coarse: int, fine: int) -> tuple[int, int]:
        """Both stages grow or shrink alike, but neither past what the design states."""
        swarm, solutions = self._builder.design.swarm, self._solutions
        # With a tabu list, a reset pass may evaluate every particle again.
        each_coarse = 1 if self._exclusion else 2
        spare = passes_within(evaluations, self._builder.options.particles, 1 + solutions) - 1 - solutions
        wanted = max(1, each_coarse * coarse + solutions * fine)
        most = (MAX_ITERATIONS if given is None else given for given in (swarm.iterations, swarm.fine_iterations))
        return min(coarse * spare // wanted, next(most)), min(fine * spare // wanted, next(most))

    def _in_cells(self, radius: int) -> tuple[int, ...]:
        """A radius for each variable: one with fewer values than `coarse_points` has wider cells."""
        return tuple(radius * axis.points // self._cells for axis in self._coarse)

    def _coarse_axis(self, lattice: Lattice) -> Axis:
        stride = 2 * self._fine_points if lattice.continuous else math.ceil(lattice.points / self._cells)
        points = self._cells if lattice.continuous else math.ceil(lattice.points / stride)
        return self._builder.axis(lattice.name, points, offset=stride // 2, stride=stride)

    def _fine_axis(self, lattice: Lattice, coarse: Axis, half: int) -> Axis:
        if lattice.continuous:
            points, stride = self._fine_points, 4 * half
            return self._builder.axis(lattice.name, points, offset=2 * half * (1 - points), stride=stride)
        reach = half * coarse.stride + coarse.stride // 2
        stride = math.ceil((2 * reach + 1) / (self._builder.design.swarm.fine_points or 2 * reach + 1))
        points = math.ceil((2 * reach + 1) / stride)
        return self._builder.axis(lattice.name, points, offset=-(points // 2) * stride, stride=stride)

    def _tabu_size(self, iterations: int) -> int:
        """Enough for every point that a run could list, so the list never forgets."""
        size = min(math.prod(axis.points for axis in self._coarse), self._builder.options.particles * iterations)
        if size > MAX_TABU_ENTRIES:
            raise FxpsoError(
                f"swarm.exclusion = 0 needs a tabu list of particles × iterations = {size:,} points; "
                f"at most {MAX_TABU_ENTRIES:,} are allowed"
            )
        return max(size, 2)

    def _half_widths(self, region: int) -> Floats:
        """A region's half-width, as a share of each variable's range."""
        pairs = zip(self._in_cells(region), self._coarse, strict=True)
        return np.array([max(half, 0.51) / axis.points for half, axis in pairs])

    def _count_solutions(self, region: int) -> int:
        """The minima that are better than anything on the edge of the best one's region; of any case, the most."""
        half, most = self._half_widths(region), 1
        for survey in self._survey.more_cases:
            ends, costs = survey.distinct(2 * half)
            most = max(most, int((costs < min(survey.rim(ends[:, 0], half), INFEASIBLE)).sum()))
        return min(most, _MOST_SOLUTIONS_BY_DEFAULT)

    def _choose_threshold(self) -> float:
        """Above the floor of every case of the inputs, by the room of the flattest case.

        But a minimum of the steepest case must pass too, though it may lie half a cell from any coarse point.
        """
        bands = [band for survey in self._survey.more_cases if (band := self._band(survey))]
        if not bands:
            raise FxpsoError(
                "swarm.coarse_threshold has no default, because no feasible point was found; give it a value"
            )
        floor, rooms = max(low for low, _ in bands), [room for _, room in bands]
        margin = max(min(rooms), max(rooms) / (2 * self._region))
        if floor > min(low + _MOST_DRIFT * room for low, room in bands):
            self.notes.append(
                "the best objective changes so much with the inputs that no swarm.coarse_threshold suits them all, and "
                "ndpso may miss solutions; write the objective so that its best is near one value, such as 0"
            )
        elif margin > min(rooms):
            self.notes.append(
                "the objective is so much steeper for some inputs than for others that no swarm.coarse_threshold suits "
                "them all, and ndpso may miss solutions; scale the objective by its inputs, or narrow their ranges"
            )
        # Three digits of the margin, so that the last bits of the survey cannot change the hardware.
        return self._survey.sign * round(float(floor + margin), 2 - math.floor(math.log10(margin)))

    def _band(self, survey: Survey) -> tuple[float, float] | None:
        """The cost that the solutions' cells reach, and the room above it. None if nothing is feasible.

        That room keeps a candidate within a region of its minimum, and lets no lesser minimum in.
        """
        half = self._half_widths(self._region)
        ends, costs = survey.distinct(2 * half)
        if costs[0] >= INFEASIBLE:
            return None
        ends, costs = ends[:, costs < INFEASIBLE], costs[costs < INFEASIBLE]
        count = self._solutions
        if survey.problem.design.inputs:
            # Some inputs have fewer solutions than others, and their lesser minima must not raise the threshold.
            count = min(count, max(1, int((costs < survey.rim(ends[:, 0], half)).sum())))
        wanted, lesser = ends[:, :count], costs[count:]
        cells = np.array([axis.points for axis in self._coarse])
        floor = max(survey.best_cell(end, cells) for end in wanted.T)
        ceiling = min(*(survey.rim(end, half) for end in wanted.T), *lesser[lesser > floor], floor + survey.spread)
        return floor, max(0.8 * (ceiling - floor), 0.05 * (floor - costs[0]), 1e-6 * survey.scale) or 1.0
