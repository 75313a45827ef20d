"""The signals that the parts of an engine exchange, in the order of the pipeline.

Directions are as seen by the block that each docstring names.
"""

from fxpso.fixed.format import bits_for
from fxpso.kernel.generator import SEED_BITS, TRIAL_BITS
from fxpso.plan.penalty_weight import WEIGHT_BITS
from fxpso.plan.plan import REGION_SHIFTS
from fxpso_hdl._myhdl import Instances, Signal, bit, block, counter, required, signed, unsigned
from fxpso_hdl.core.configuration import Configuration
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.datapath.evaluator import EvaluatorPorts, PointWords, takes_words
from fxpso_hdl.datapath.limits import lanes_of
from fxpso_hdl.interface import Interface
from fxpso_hdl.primitives.registers import delay, pulse_delay


class Tag(Interface):
    """Travels with each particle through the pipeline."""

    def __init__(self, layout: Layout) -> None:
        self.valid = self.output(bit(), "A particle is here in this cycle")
        self.particle = self.output(counter(layout.particles - 1), "Its number")


@block
def delay_tag(clk: Signal, rst: Signal, y: Tag, tag: Tag, cycles: int) -> Instances:
    return [pulse_delay(clk, rst, y.valid, tag.valid, cycles), delay(clk, y.particle, tag.particle, cycles)]


class Turn(Tag):
    """Of `take_turn`. In series a particle's turn has a cycle for each variable, and is `valid` in all of them."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self.variable = self.output(counter(layout.variables - 1), "The variable of this cycle")
        self.last = self.output(bit(), "The turn ends with this cycle")


class Control(Interface):
    """Of `swarm_control`. One of `starting`, `retrying`, `moving` and `resetting` names the pass."""

    def __init__(self, layout: Layout) -> None:
        self.launch = self.input(bit(), "Start the swarm")
        self.fine = self.input(bit(), "The swarm is a fine one")
        self.abort = self.input(bit(), "Stop after this pass")
        self.warm = self.input(bit(), "Keep the swarm of the last run; steady from `launch`") if layout.warms else None
        self.idle = self.output(bit(), "The swarm waits for a launch")
        self.warming_up = self.output(bit(), "The generators are warming up")
        self.round_ends = self.output(bit(), "A round of the warm-up ends")
        self.starting = self.output(bit(), "This pass places every particle")
        self.retrying = self.output(bit(), "This pass draws again for particles with no feasible pbest")
        self.moving = self.output(bit(), "This pass moves every particle")
        self.resetting = self.output(bit(), "This pass sends particles away from the candidates found")
        self.deciding = self.output(bit(), "The pass is over, and the next is being chosen")
        self.copy = self.output(bit(), "By word: start to copy gbest's position out of the banks")
        self.copying = self.output(bit(), "That copy is being read")
        self.report = self.output(bit(), "With `copy`: the swarm has stopped, so this copy is the result")
        self.advancing = self.output(bit(), "Step the inertia")
        self.finished = self.output(bit(), "The swarm has just stopped")
        self.iteration = self.output(counter(layout.most_iterations), "Moves so far, with the one in progress")
        self.wants = self.output(bit(), "The swarm asks for the shared update unit and evaluator")
        self.granted = self.input(bit(), "It may use them from the next cycle")
        self.holding = self.output(bit(), "It needs them in the next cycle too")
        self.drained = self.input(bit(), "The last particle of the pass has left the pipeline")
        self.improved = self.input(bit(), "The result has just improved")
        self.record = self.output(bit(), "List what this move has found")
        self.recorded = self.input(bit(), "That is done")
        self.found = self.input(bit(), "It gave a new candidate")
        self.probe = self.output(bit(), "Evaluate gbest at the nearest allowed values")
        self.probed = self.input(bit(), "That is done")
        self.seeking = self.input(bit(), "Some particle has no feasible pbest")
        self.drifted = self.input(bit(), "Start afresh: the plant has changed, or the swarm has got nowhere")


class UpdateRequest(Interface):
    """Of `update_unit`. By word, `valid` comes with the first variable."""

    def __init__(self, layout: Layout) -> None:
        blends = layout.plan.update.blend is not None
        streams = len(lanes_of(layout.plan)) * (2 if blends else 1)
        self.valid = self.input(bit(), "A particle is here in this cycle")
        self.w = self.input(layout.plan.update.inertia_format, "Its inertia")
        self.velocity = self.input(layout.velocity_word(), "Its velocity")
        self.position = self.input(layout.position_word(), "Its position")
        self.pbest = self.input(layout.position_word(), "Its best position")
        self.guide = self.input(layout.position_word(), "lbest on a ring, and otherwise gbest")
        self.gbest = self.input(layout.position_word(), "gbest, for the global half of a blend") if blends else None
        differs = layout.plan.update.differences is not None
        self.a = self.input(layout.position_word(), "The pbest of its first donor") if differs else None
        self.b = self.input(layout.position_word(), "That of its second") if differs else None
        self.forced = self.input(counter(layout.variables - 1), "What a partial move must change") if differs else None
        self.usual_only = self.input(bit(), "The pass has no move of differences") if differs and layout.warms else None
        self.words = tuple(
            self.input(unsigned(64), "A lane's random word. In series it changes each clock") for _ in range(streams)
        )
        self.resuming = self.input(bit(), "The pass is a warm start; steady throughout it") if layout.warms else None
        self.scale = self.input(counter(3), "The particle's number modulo 4") if layout.warms else None


class UpdateResult(Interface):
    """Of `update_unit`: every position and velocity that the particle could get."""

    def __init__(self, layout: Layout) -> None:
        plan = layout.plan
        self.position = self.output(layout.position_word(), "The position after the move")
        self.velocity = self.output(layout.velocity_word(), "The velocity after the move")
        self.drawn = self.output(layout.position_word(), "A uniform position")
        self.spare = self.output(layout.position_word(), "Another, for a reset pass") if plan.nesting else None
        self.start_velocity = (
            self.output(layout.velocity_word(), "A uniform velocity") if plan.update.random_start_velocity else None
        )
        self.warm_velocity = self.output(layout.velocity_word(), "That of a warm start") if layout.warms else None


class Moved(Tag):
    """Of `write_back_unit`: a particle, or by word one of its variables, with what it could become."""

    def __init__(self, layout: Layout, result: UpdateResult) -> None:
        super().__init__(layout)
        retries = layout.plan.stages[0].start_attempts > 1
        self.result = result
        self.drawn = self.input(
            layout.position_word(), "The result's drawn position, or the design's own start position"
        )
        self.guide = self.input(layout.guide_word(), "The guide that it followed")
        self.feasible = self.input(bit(), "Its pbest is feasible") if retries else None
        pins = layout.plan.stages[0].restart is not None or (layout.warms and layout.plan.keeps_answer)
        self.gbest = self.input(layout.position_word(), "The position of gbest") if pins else None


class Override(Interface):
    """Of a rule that may keep a particle from where its move took it."""

    def __init__(self, layout: Layout) -> None:
        self.elsewhere = self.output(bit(), "The particle goes to `position`")
        self.position = self.output(layout.position_word(), "Where it goes, if elsewhere")
        self.placed = self.output(bit(), "It starts afresh, and forgets its pbest")
        self.halted = self.output(bit(), "Its velocity becomes 0")
        self.evaluated = self.output(bit(), "Its point is to be evaluated")


class Fate(Tag):
    """Of `write_back_unit`: what becomes of a particle."""

    def __init__(self, layout: Layout, *, position: Signal, velocity: Signal, guide: Signal) -> None:
        super().__init__(layout)
        self.position_we = self.output(bit(), "Write its position to memory")
        self.velocity_we = self.output(bit(), "Write its velocity to memory")
        self.placed = self.output(bit(), "It starts afresh, and forgets its pbest")
        self.evaluated = self.output(bit(), "Its point is to be evaluated")
        self.position = self.output(position, "Its position")
        self.velocity = self.output(velocity, "Its velocity")
        self.guide = self.output(guide, "The guide that it remembers")


class WordBack(Fate):
    """By word: the outcome for one variable."""

    def __init__(self, layout: Layout) -> None:
        position, velocity = layout.position_word(), layout.velocity_word()
        super().__init__(layout, position=position, velocity=velocity, guide=layout.guide_word())
        self.variable = self.output(counter(layout.variables - 1), "The variable")
        self.bank = self.output(bit(), "The bank that its position goes to")


class WriteBack(Fate):
    """The outcome for a whole particle."""

    def __init__(self, layout: Layout) -> None:
        guide = layout.position() if layout.by_word else layout.record()
        super().__init__(layout, position=layout.position(), velocity=layout.velocity(), guide=guide)
        self.point = self.output(layout.point(), "What a record holds of its position")


class Copied(Interface):
    """Of `read_banks`: gbest's position, which leaves the banks after each pass."""

    def __init__(self, layout: Layout) -> None:
        self.valid = self.output(bit(), "A variable is here in this cycle")
        self.final = self.output(bit(), "It is the first variable of the result")
        self.variable = self.output(counter(layout.variables - 1), "Its number")
        self.position = self.output(layout.position_word(), "Its position")


class EvaluatorRequest(Tag):
    """Of `engine`: a point for the evaluator or the plant."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self.placed = self.output(bit(), "The particle starts afresh")
        self.evaluated = self.output(bit(), "Its fitness counts")
        self.wanted = self.output(bit(), "A particle or a probe needs the shared evaluator")
        self.probe = self.output(bit(), "The point is a probe, and no particle's")
        self.last = self.output(bit(), "It is the last particle of the pass, or a probe that no particle follows")
        self.index = tuple(self.output(index, "A variable's lattice index") for index in layout.indices())
        self.words = PointWords(layout.plan) if takes_words(layout.plan) else None


class Arrival(Tag):
    """Of `keep_pbest`: whose fitness is on the evaluator's outputs."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self.placed = self.input(bit(), "The particle starts afresh")
        self.evaluated = self.input(bit(), "Its fitness counts")
        self.probe = self.input(bit(), "The fitness is a probe's, and no particle's")


class Kept(Tag):
    """Of `keep_pbest`: a particle that has been scored."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self.evaluated = self.output(bit(), "Its fitness counted")
        self.scored = self.output(layout.record(), "The record of its point")
        self.pbest = self.output(layout.record(), "Its best record, with this point")
        # The difference of two keys takes a sign bit.
        gain = signed(layout.extra_bits + 1)
        self.gain = self.output(gain, "How much its pbest's key fell") if layout.plan.update.adaptive else None
        self.gained = self.output(bit(), "Its pbest is new, or better") if layout.plan.stages[0].idle_limit else None


class Grid(Interface):
    """Of `locate`: where a swarm's positions lie on the lattices. index = origin + position × stride."""

    def __init__(self, layout: Layout) -> None:
        plan = layout.plan
        # An origin is a centre, which is an index, plus a signed offset.
        reach = [
            max(abs(axis.offset) for axis in plan.axes(k)) + plan.lattices[k].last for k in range(layout.variables)
        ]
        self.origin = tuple(self.input(signed(bits_for(0, most) + 1), "The index of position 0") for most in reach)
        self.fine = self.input(bit(), "Use the fine stride")


class Region(Interface):
    """Of `scatter`: where a start pass of a niching search puts its particles."""

    def __init__(self, layout: Layout) -> None:
        self.anchor = self.input(layout.position(), "The middle")
        self.shift = self.input(counter(max(REGION_SHIFTS)), "The width, as a right shift of the box")


class NestState(Interface):
    """Of `recorder`: what the coarse swarm has found."""

    def __init__(self, layout: Layout) -> None:
        self.candidates = tuple(
            self.output(unsigned(layout.record_bits + 1), "{empty, record}, the best first")
            for _ in range(required(layout.plan.nesting).candidates)
        )
        self.flagged = self.output(unsigned(layout.particles), "A bit for each particle that has just found one")
        self.spare_listed = self.output(unsigned(layout.particles), "A bit for each whose spare position is tabu")
        self.particle = self.output(counter(layout.particles - 1), "The particle being recorded")
        self.spare = self.input(layout.position(), "Where a reset pass would put it")
        self.clear = self.input(bit(), "Forget every candidate")
        self.pop = self.input(bit(), "Drop the best candidate")


class Engine(Interface):
    """Of `engine`: everything about one swarm."""

    def __init__(self, layout: Layout) -> None:
        plan = layout.plan
        self.control = Control(layout)
        self.load = self.input(bit(), "Seed the generators")
        self.trial = self.input(unsigned(TRIAL_BITS), "The trial's number")
        self.number = self.input(counter(plan.solutions), "0, or r + 1 for the fine swarm of region r")
        self.centre = self.input(layout.position(), "The region's centre on the coarse grid") if plan.nesting else None
        self.grid = Grid(layout) if plan.nesting else None
        self.region = Region(layout) if plan.niching else None
        self.running_gbest = self.output(layout.record(), "The best record, with the particles of this pass so far")
        self.gbest = self.output(layout.record(), "The best record before this pass, which the particles follow")
        self.result = self.output(layout.record(), "The record to report")
        self.weight = self.output(unsigned(WEIGHT_BITS), "s, the weight of φ") if plan.weighting else None
        self.rounded = self.output(layout.position(), "gbest at the nearest allowed values") if plan.weighting else None
        # A float's violation has a sign bit, which a rank leaves out. Constraints that always hold leave none.
        violation_bits = plan.evaluator.format("violation").bits if "violation" in plan.evaluator.outputs else 1
        self.tolerance = (
            self.output(unsigned(min(violation_bits, plan.ranking.bits - 1)), "The violation that counts as none")
            if plan.stages[0].tolerance
            else None
        )
        self.issue = Tag(layout)
        self.fetched = Tag(layout)
        self.update_request = UpdateRequest(layout)
        self.word_back = WordBack(layout) if layout.by_word else None
        self.write_back = WriteBack(layout)
        self.evaluator_request = EvaluatorRequest(layout)
        self.arrival = Arrival(layout)
        self.kept = Kept(layout)
        self.copied = Copied(layout) if layout.by_word else None


class Shared(Interface):
    """Of `engine`: what every engine reads."""

    def __init__(self, clk: Signal, configuration: Configuration, layout: Layout) -> None:
        self.seed = self.input(unsigned(SEED_BITS), "The run's seed")
        self.configuration = configuration
        self.update_result = UpdateResult(layout)
        self.evaluator = EvaluatorPorts(layout.plan, clk=clk)
