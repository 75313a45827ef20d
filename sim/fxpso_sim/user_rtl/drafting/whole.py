"""Drafts a whole design's bench file: it runs the design, finds its registers, and then measures its arithmetic."""

import itertools
import random
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from fxpso import Format
from fxpso_sim.user_rtl.diagnosis import explains
from fxpso_sim.user_rtl.drafting.arithmetic import draft_update, leave_update_open
from fxpso_sim.user_rtl.drafting.document import Draft
from fxpso_sim.user_rtl.drafting.inputs import MoveInputs, Sample
from fxpso_sim.user_rtl.drafting.ports import FreePorts, format_of, port_entry
from fxpso_sim.user_rtl.drafting.registers import (
    HINTS,
    Family,
    Registers,
    direction_of,
    families_of,
    find_candidate,
    find_registers,
    pieces_of,
)
from fxpso_sim.user_rtl.pins import TopPins
from fxpso_sim.user_rtl.schema import PlantSection, Rtl
from fxpso_sim.user_rtl.signals.names import Finder, stem
from fxpso_sim.user_rtl.signals.nets import INTEGER_RANGE
from fxpso_sim.user_rtl.signals.sources import plain
from fxpso_sim.user_rtl.simulation.program import Loaded
from fxpso_sim.user_rtl.update_rule import INPUTS
from fxpso_sim.user_rtl.whole.habits import all_moves, pairs_of, terrain_for
from fxpso_sim.user_rtl.whole.history import history_of
from fxpso_sim.user_rtl.whole.landscapes import landscape
from fxpso_sim.user_rtl.whole.moves import Move, is_plain
from fxpso_sim.user_rtl.whole.plant import Measure, PlantPins, WholeRun, run_whole
from fxpso_sim.user_rtl.whole.scores import scaling_of
from fxpso_sim.user_rtl.whole.setup import WholeSetup, set_up

_FITNESS = (r"fit|cost|score|loss|err|objective|power|pwr|watt|yield", r"volt|^v|adc|level|read|meas|sample", "")
_NO_FITNESS = r"seed|iter|limit|max|min|target|thresh|^w$|^c[12]$|ra?nd"
_SWARM_NAMES = r"(?i)best|vel|particle|swarm"
_REQUEST, _ACKNOWLEDGE = "req|ask|valid|vld|start|trig", "ack|valid|vld|ready|rdy|done"
_CYCLES, _MOST_NETS, _ITERATIONS = (2000, 16_000, 128_000), 4000, 14
_LANDSCAPES = (("rough", 0), ("low-wall", 0), ("high-wall", 0), ("hill", 0), ("rough", 1), ("peaks", 1))


def _is_signed(x: Family, used: int) -> bool:
    """A word with no sign in its type shows one by stepping across 0, and hardly ever across the middle."""
    bits = x.nets[0].bits
    steps = [(old, new) for lane in range(used) for _, old, new in x.changes(lane)[1:] if (old ^ new) >> bits - 1]
    jumps = sum(abs(new - old) > 1 << bits - 1 for old, new in steps)
    tops = [raw >> bits - 2 for raw in x.values(range(used))]
    return jumps > 2 and (jumps == len(steps) or sum(top in (1, 2) for top in tops) < len(tops) / 3)


class WholeDrafter:
    def __init__(self, draft: Draft, design: Loaded) -> None:
        self._draft, self._design, contents = draft, design, design.contents
        free = FreePorts(contents)
        free.claim_pins(draft, ["clock", "reset", "start"])
        wide = [name for name in free.matching("", "input", False) if not re.search(_NO_FITNESS, name.lower())]
        name = next(
            (name for pattern in _FITNESS for name in free.matching(pattern, "input", False) if name in wide), None
        )
        self._plant = PlantPins(
            [plain(net) for net in contents.ports("output")], free.groups.pop(name)[0] if name else None
        )
        if (
            name
            and free.matching(_REQUEST, "output", True)
            and (acknowledge := free.claim(_ACKNOWLEDGE, "input", True))
        ):
            request = free.matching(_REQUEST, "output", True)[0]
            self._plant = PlantPins([], self._plant.fitness, plain(free.groups.pop(request)[0]), acknowledge[1][0])
            draft.guess("plant.request", request, "by its name")
            draft.guess("plant.acknowledge", acknowledge[0], "by its name")
        free.claim_pins(draft, ["done"])
        free.tie_the_rest(draft, True)
        self._rtl = Rtl(**{key[4:]: value for key, value in draft.values.items() if key.startswith("rtl.")})
        self._pins = TopPins(self._rtl, contents)
        clock = self._pins.nets["clock"]
        self._nets = [net for net in contents.nets.values() if not net.packed and net != clock][:_MOST_NETS]
        live = [*self._plant.live, *contents.ports("output")]
        self._program = design.build(clock, self._nets, live)

    def _run(self, plant: PlantPins, measure: Measure, cycles: int) -> WholeRun:
        return run_whole(self._program, self._rtl, self._pins, plant, PlantSection(), measure, cycles)

    def _fitness_format(self) -> Format:
        net = self._plant.fitness
        return Format(False, 16, 0) if net is None or net.span == INTEGER_RANGE else format_of(net)

    def _explore(self, cycles: int, rising: bool) -> tuple[Registers | None, list[Family]]:
        """The fitness is noise on a slope, so that the bests keep changing if the slope runs toward the goal."""
        chance, greatest = random.Random(0), self._fitness_format().max_raw

        def measure(_: object, count: int, __: object) -> int:
            height = 0.5 * chance.random() + 0.5 * count / (count + 60)
            return round(greatest * (0.05 + 0.4 * (height if rising else 1 - height)))

        run = self._run(self._plant, measure, cycles)
        families = families_of(self._design.contents, self._nets, run.recording, run.first)
        if found := find_registers(families):
            return found, families
        families += pieces_of(families, run.recording)
        return find_registers(families), families

    def find(self) -> bool:
        """Whether it has a swarm in it. If so, the draft gains [state] and [plant]."""
        for cycles in _CYCLES:
            runs = [self._explore(cycles, rising) for rising in (True, False)]
            found = [(registers, families) for registers, families in runs if registers]
            if found and (max(one.x[0].activity / one.used for one, _ in found) >= 6 or cycles == _CYCLES[-1]):
                break
        else:
            return False
        registers, self._families = max(
            found, key=lambda one: (bool(one[0].g), sum(best.activity for best in (*one[0].p, *one[0].g)))
        )
        direction = direction_of(registers.p_fitness) if registers.p_fitness else 1 if registers is runs[0][0] else -1
        self._registers, self._cycles = registers, cycles
        self._draft_state(registers)
        self._draft_plant(registers, direction > 0)
        return True

    def looks_whole(self) -> bool:
        """For a design in which no swarm was seen to move. A fitness unit has a wide output, and no such names."""
        inner = [net.name for net in self._nets if not net.direction]
        has_data_out = any(net.bits > 1 for net in self._design.contents.ports("output"))
        return not has_data_out or any(re.search(_SWARM_NAMES, name) for name in inner)

    def leave_open(self) -> None:
        """Names alone then give some hints."""
        names = list(dict.fromkeys(stem(net.name) for net in self._nets if not net.direction and net.bits > 1))
        for role in "xvpg":
            likely = [name for name in names if re.search(HINTS[role], name.rpartition(".")[2].lower())][:4]
            hint = f"; perhaps {' or '.join(likely)}" if likely else ""
            self._draft.leave_open(f"state.{role}", f'write {{ name = "array[*][9:0]", format = "u10/0" }}{hint}')
        self._draft.leave_open("plant.candidate", "the signal with the position that is being scored")
        if fitness := self._plant.fitness:
            self._draft.guess("plant.fitness", port_entry([fitness.name], self._fitness_format()), "by its name")
        self._draft.leave_open("plant.goal", "minimize or maximize")

    def _draft_state(self, found: Registers) -> None:
        draft, net = self._draft, found.x[0].nets[0]
        position = format_of(net, _is_signed(found.x[0], found.used) or None)
        roles = {"x": (found.x, "v is added to it"), "v": (found.v, "it is added to x")}
        roles |= {
            "p": (found.p, "it takes its particle's positions"),
            "g": (found.g, "it takes any particle's positions"),
        }
        for role, (families, reason) in roles.items():
            if families:
                own = families[0].nets[0]
                format = (
                    replace(format_of(own, True), fraction=found.finer)
                    if role == "v"
                    else position
                    if own.bits == net.bits
                    else format_of(own, position.signed)
                )
                draft.guess(f"state.{role}", port_entry([one.name for one in families], format), reason)
            else:
                draft.leave_open(f"state.{role}", "no register behaved like it")
                draft.warnings.append(
                    f"No register was found for {role}. If the design has one, it may never be written, which is a bug."
                )
        for role, family in (("p", found.p_fitness), ("g", found.g_fitness)):
            if family:
                draft.guess(
                    f"state.{role}_fitness",
                    port_entry([family.name], format_of(family.nets[0])),
                    f"it changes with {role}",
                )
        if found.used < len(found.x[0].nets):
            draft.guess("swarm.particles", found.particles, "the other entries are never written")
            draft.warnings.append(
                f"Only {found.used} of the {len(found.x[0].nets)} entries of {found.x[0].name} are used. "
                "If all should be, that is a bug."
            )

    def _draft_plant(self, found: Registers, maximizes: bool) -> None:
        draft, fitness = self._draft, self._plant.fitness
        if fitness and (names := find_candidate(found, self._families)):
            draft.guess("plant.candidate", names[0] if len(names) == 1 else names, "it shows the positions in turn")
        elif fitness:
            draft.leave_open("plant.candidate", "the signal with the position that is being scored")
        else:
            draft.leave_open(
                "plant.objective", "no input looks like a fitness; give the formula that the design should compute"
            )
        if fitness:
            draft.guess("plant.fitness", port_entry([fitness.name], self._fitness_format()), "by its name")
        draft.guess(
            "plant.goal",
            "maximize" if maximizes else "minimize",
            "the way that the bests go; a reversed comparison would reverse it",
        )

    def _setup(self) -> WholeSetup:
        contents = self._design.contents
        return set_up(self._draft.bench().sections, Finder(contents), TopPins(self._rtl, contents))

    def _landscape_runs(self, setup: WholeSetup) -> tuple[list[WholeRun], float]:
        self._program = self._design.build(
            self._pins.nets["clock"], self._nets, [*setup.plant.live, *self._design.contents.ports("output")]
        )
        first = self._run(setup.plant, setup.terrain.scrambled, self._cycles)
        history = history_of(setup.state, first.recording, first.first)
        period = history.measured_period(6) or history.measured_period(3) or 1
        terrain = terrain_for(setup, history)
        scaling, cycles = scaling_of(history, first.scored)[0], history.first_write + round(_ITERATIONS * period)
        measures = (
            terrain.measure(landscape(name, setup.state.variables, 0, trial), scaling) for name, trial in _LANDSCAPES
        )
        return [
            first,
            *(self._run(setup.plant, measure, cycles) for measure in measures if setup.plant.fitness),
        ], period

    def _samples(self, runs: Sequence[WholeRun], period: float, lags: Mapping[str, int]) -> list[Sample]:
        """The moves of the particles that are judged, with the inputs that the draft has so far."""
        setup = self._setup()
        wholes = [history_of(setup.state, run.recording, run.first, period, run.complete) for run in runs]
        return [
            Sample(move, run.recording)
            for run, whole in zip(runs, wholes, strict=True)
            for history in whole.stretches(None, setup.sign)
            for move in all_moves(history, setup.rule, lags)
            if is_plain(history, move)
        ]

    def measure(self) -> None:
        draft = self._draft
        draft.values["update.w"] = 1
        if any(draft.values.get(key, "") is None for key in ("state.g", "plant.candidate")):
            return leave_update_open(draft, "[state] or [plant] is not complete")
        runs, period = self._landscape_runs(self._setup())
        samples = self._samples(runs, period, {})
        moving = {one.move.particle for one in samples if one.move.got["v_next"] != one.move.inputs["v"]}
        flying = [one for one in samples if one.move.particle in moving]
        inputs = MoveInputs(flying, self._families, self._registers)
        limits = inputs.limits()
        factors = inputs.factors()
        for role, entry in itertools.chain((factors or {}).items(), limits.items()):
            draft.guess(f"state.{role}", entry, "the moves follow it")
        state = draft.bench().sections.state
        ports = {role: port for role, port in state.items() if role in INPUTS} | {
            "v_next": state["v"],
            "x_next": state["x"],
        }
        moves = [one.move for one in self._samples(runs, period, inputs.lags)]
        draft_update(draft, ports, pairs_of([move for move in moves if move.particle in moving]), factors is None)
        return self._exempt([move for move in moves if move.particle not in moving])

    def _exempt(self, unmoved: Sequence[Move]) -> None:
        """A particle whose velocity never changes is placed by other means, unless its positions follow the rule."""
        setup, labels = self._setup(), []
        for particle in sorted({move.particle for move in unmoved}):
            pairs = pairs_of([move for move in unmoved if move.particle == particle])
            following = sum(
                explains(setup.rule.exact, [(vector, {"x_next": got["x_next"]})], 0) for vector, got in pairs[:40]
            )
            labels += [setup.state.labels[particle]] if following < len(pairs[:40]) / 4 else []
        if labels:
            self._draft.guess("swarm.exempt", labels, "it moves, but not by a velocity")
            self._draft.warnings.append(
                f"Particle {', '.join(map(str, labels))} does not follow the rule. "
                "The draft exempts it. If it should follow, that is a bug."
            )
