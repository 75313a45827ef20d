"""The blocks that are modules of their own in the RTL, with their headers. Any other block joins its parent."""

from typing import Any

from fxpso.plan.plan import Plan
from fxpso_hdl.bus import register_file, streams, window
from fxpso_hdl.bus.record import bus_of
from fxpso_hdl.core import (
    adaptive_inertia,
    banks,
    bests,
    candidates,
    control,
    donors,
    engine,
    inputs,
    nesting,
    niching,
    penalty_weight,
    placement,
    recorder,
    results,
    ring,
    runs,
    solutions,
    tables,
    tolerance,
    trace,
    update_unit,
    write_back,
)
from fxpso_hdl.datapath import differences, operations, phase, sequencer, unified, update, velocity, walls
from fxpso_hdl.primitives import digit_recurrence, generator, multiply
from fxpso_hdl.rtl.hierarchy import UnitNote

_EACH = "One particle a clock, or in the serial shape one variable."
_BETWEEN = "It works between passes."
_WALL = "swarm.wall"
_PULLS = "swarm.inertia, swarm.c1, swarm.c2, swarm.velocity_limit, arithmetic.coefficient_bits"

_NOTES = {
    engine.engine: UnitNote(
        "engine", "One swarm: its control, memories and bests.", "swarm.particles, hardware.shape", _EACH
    ),
    control.swarm_control: UnitNote(
        "control",
        "Seeds the generators, and then issues passes until the swarm should stop.",
        "swarm.iterations, swarm.target, swarm.stagnation",
        _EACH,
    ),
    engine._update_pipeline: UnitNote("pipeline", "Takes a particle from its issue to its write-back.", "", _EACH),
    engine._fetch: UnitNote(
        "fetch", "Reads a particle's records, and makes its request to the update unit.", "", _EACH
    ),
    # The warm-up reads the word too, so a DSP's input register could only be a second copy of it. On an iCE40, the
    # adder's LUTs would then have two loads and no longer share cells with their flip-flops.
    generator.generator: UnitNote(
        "generator",
        "The xoroshiro128+ random generator.",
        timing="Latency 1 cycle, and a word on every clock.",
        keeps_outputs=True,
    ),
    ring.ring: UnitNote(
        "ring", "Finds lbest, the best pbest among a particle's neighbours.", "swarm.topology, swarm.radius", _EACH
    ),
    donors.donors: UnitNote("donors", "Reads the two pbests whose difference makes a move.", "swarm.algorithm", _EACH),
    banks.read_banks: UnitNote("banks", "The positions and velocities, a variable to a word.", "hardware.shape", _EACH),
    adaptive_inertia.adaptive_inertia: UnitNote(
        "inertia", "Gives each particle an inertia that follows its progress.", "swarm.inertia", _EACH
    ),
    write_back.write_back_unit: UnitNote(
        "write_back", "Chooses where each particle ends up, and whether it is evaluated there.", "", _EACH
    ),
    nesting.exclude: UnitNote("exclude", "Keeps the coarse swarm away from the candidates.", "swarm.exclusion", _EACH),
    niching.scatter: UnitNote("scatter", "Shrinks a position that was drawn over the whole box to a region."),
    placement.locate: UnitNote(
        "locate", "Turns a position into lattice indices.", "swarm.coarse_points, swarm.fine_points"
    ),
    bests.keep_pbest: UnitNote(
        "pbest", "Ranks each point, and keeps each particle's best.", "swarm.constraint_rule", _EACH
    ),
    bests.keep_gbest: UnitNote(
        "gbest", "Keeps the swarm's best record.", "", "Latency 1 cycle, and a particle on every clock."
    ),
    tolerance.tolerance: UnitNote(
        "tolerance", "The violation that counts as none for now.", "swarm.iterations", _BETWEEN
    ),
    penalty_weight.weight_schedule: UnitNote(
        "weight", "The weight of the penalty for lying off the grid.", "swarm.schedule, swarm.weight_limit", _BETWEEN
    ),
    update_unit.update_unit: UnitNote(
        "update_unit",
        "The particle update, with the random positions and velocities beside it.",
        "hardware.shape",
        _EACH,
    ),
    runs.run_status: UnitNote("status", "Accepts a start, remembers an abort, and counts the evaluations."),
    runs.single_run: UnitNote("runner", "Takes a run from start to done.", "hardware.swarms"),
    nesting.nested_run: UnitNote(
        "runner", "Runs the coarse swarm, and then a fine swarm in each region.", "swarm.solutions, swarm.region"
    ),
    recorder.recorder: UnitNote(
        "recorder", "Turns the points that pass the threshold into candidates.", "swarm.coarse_threshold", _BETWEEN
    ),
    candidates.ranked_list: UnitNote(
        "ranked_list", "A list that keeps its entries in order.", "swarm.candidates", "One command on every clock."
    ),
    candidates.near: UnitNote(
        "near", "Finds whether a position lies in the box of any entry of a list.", "swarm.exclusion, swarm.region"
    ),
    candidates._in_box: UnitNote("in_box", "Finds whether a position lies in the box of one entry."),
    niching.follow_search: UnitNote("niching", "Ends each search, and picks the region of the next.", "", _BETWEEN),
    solutions.solution_list: UnitNote(
        "solutions",
        "The list of solutions, and the review of a search against it.",
        "swarm.solutions",
        "A review takes a clock for each entry.",
    ),
    results.results: UnitNote(
        "results", "Drives the result ports.", "", "A result is shown a cycle after it is selected."
    ),
    trace.tracers: UnitNote("trace", "Shows each particle's state to test benches. Synthesis removes it.", "", _EACH),
    inputs.run_inputs: UnitNote("inputs", "Holds the inputs for a run, and checks their ranges.", "[inputs]"),
    tables.input_table: UnitNote(
        "input_table", "Loads a table, and checks it at each start.", "[inputs]", "A row on every clock."
    ),
    streams.streams: UnitNote(
        "streams", "Sends candidates to the plant, and takes its fitness.", "[external]", "The plant sets its pace."
    ),
    register_file.register_file: UnitNote("registers", "The register map.", "hardware.bus", "An access never waits."),
    window.table_window: UnitNote("window", "Gathers a table's rows from writes on the bus.", "[inputs]"),
    update._lane: UnitNote("lane", "Moves one variable: its new velocity, and then the wall rule.", _WALL),
    velocity.accelerate: UnitNote(
        "velocity", "The new velocity: w v + c1 r1 (p - x) + c2 r2 (g - x), rounded and limited.", _PULLS
    ),
    differences.differ: UnitNote(
        "velocity", "The step of a usual move, or of one that is made of differences.", _PULLS
    ),
    unified.unified: UnitNote(
        "unified", "Blends the velocities toward gbest and toward lbest.", "swarm.unification, swarm.mutation"
    ),
    walls.clamp: UnitNote("clamp", "Stops a move at the bound.", _WALL),
    walls.redraw: UnitNote("redraw", "Sends a move that leaves the box to a drawn position.", _WALL),
    walls.reflect: UnitNote("reflect", "Mirrors a move in the bound that it crosses.", _WALL),
    walls.midpoint: UnitNote("midpoint", "Sends a move that leaves the box halfway to the bound.", _WALL),
    walls.wrap: UnitNote("wrap", "Brings a move that leaves the box in at the other side.", _WALL),
    operations.operation: UnitNote(
        "node", "One operation of a formula: its exact result, then rounding, then overflow.", "[arithmetic], [formats]"
    ),
    multiply.multiply: UnitNote(
        "multiply",
        "A product, as a sum of partial products.",
        "hardware.multipliers, hardware.pipeline",
        least_processes=2,
    ),
    digit_recurrence.divide: UnitNote("divide", "A quotient, a bit at a time."),
    digit_recurrence.square_root: UnitNote("square_root", "A square root, a bit at a time."),
    sequencer.sequencer: UnitNote(
        "sequencer", "Queues the points, and starts each phase of the schedule.", "hardware.interval"
    ),
    phase.phase: UnitNote(
        "phase",
        "One loop of the formulas, or one stretch between loops.",
        "hardware.interval",
        "It follows the schedule in the datasheet.",
    ),
}


def notes_of(plan: Plan) -> dict[Any, UnitNote]:
    """By each block's function."""
    notes, bus = dict(_NOTES), bus_of(plan)
    if bus:
        notes[bus.adapter] = UnitNote(
            "bus", f"Turns {plan.design.hardware.bus} transfers into register accesses.", "hardware.bus"
        )
    return {block.func: note for block, note in notes.items()}  # type: ignore[attr-defined]
