"""A whole design's bench file, tied to its signals."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from fxpso import Format, FxpsoError
from fxpso_sim.user_rtl.expectation import Expectation, raw_range
from fxpso_sim.user_rtl.formulas import Formulas
from fxpso_sim.user_rtl.pins import TopPins
from fxpso_sim.user_rtl.schema import PlantSection, Port, Sections
from fxpso_sim.user_rtl.signals.names import Finder
from fxpso_sim.user_rtl.signals.nets import INTEGER_RANGE, SignalTable, UserNet
from fxpso_sim.user_rtl.signals.sources import Selected, Source
from fxpso_sim.user_rtl.whole.plant import PlantPins, Terrain
from fxpso_sim.user_rtl.whole.state import SCORES, BoundState, bind_state, rule_of


@dataclass(frozen=True)
class WholeSetup:
    """`watched` is a fitness that the design works out itself, and `valid` says when it counts.

    `score` is plant.score, and `objective` is plant.objective.
    """

    state: BoundState
    rule: Expectation
    options: PlantSection
    plant: PlantPins
    terrain: Terrain
    watched: Selected | None
    valid: Source | None
    score: Callable[[int], int] | None
    objective: Expectation | None
    has_done: bool

    @property
    def nets(self) -> list[UserNet]:
        sources: list[Source | None] = [*self.plant.candidate, self.watched, self.valid]
        return [*self.state.nets, *(net for source in sources if source for net in source.nets)]

    @property
    def sign(self) -> int:
        """1 where a lower stored fitness is better."""
        low, high = self.terrain.fitness
        is_turned = self.score is not None and self.score(high) < self.score(low)
        return 1 if self.terrain.maximizes == is_turned else -1


def _candidate(options: PlantSection, finder: Finder, x: Format) -> list[Selected]:
    """It may have another width than the position. One word that holds several positions is cut up."""
    words = []
    for name in options.candidate:
        for one in finder.signals("plant.candidate", name, x.bits).values():
            count = one.net.bits // x.bits if one.net.bits % x.bits == 0 and not one.net.span else 1
            words += [one.part(k * x.bits, x.bits) for k in range(count)] if count > 1 else [one]
    return words


def _score(text: str) -> Callable[[int], int]:
    source = Finder(SignalTable("the formula", {"fitness": UserNet("fitness", "", 64)})).formula("plant.score", text)

    def score(fitness: int) -> int:
        if (value := source.value(lambda _: fitness)) is None:
            raise FxpsoError(f'plant.score = "{text}" has no value at fitness = {fitness}')
        return value

    return score


def _objective(sections: Sections, text: str, variables: int) -> Expectation:
    assert sections.plant
    stored = sections.plant.fitness or next((sections.state[role] for role in SCORES if role in sections.state), None)
    names = ["x"] if variables == 1 else [f"x{k}" for k in range(variables)]
    ports = dict.fromkeys(names, sections.state["x"]) | {"fitness": stored or Port(name="f", format="s64/24")}  # type: ignore[arg-type]
    return Formulas(ports, {"fitness": text if stored else f"floor({text}, 2**-24)"}, field="plant.objective")


def _within(ends: tuple[int, int], net: UserNet) -> tuple[int, int]:
    span = net.span if net.span and net.span != INTEGER_RANGE else ends
    return max(ends[0], span[0]), min(ends[1], span[1])


def set_up(sections: Sections, finder: Finder, pins: TopPins | None) -> WholeSetup:
    """With no `pins`, as in a trace, every signal is only watched."""
    options = sections.plant
    assert options
    if "x" not in sections.state:
        raise FxpsoError("state.x is missing: [state] needs x, v and g, and p if the design has one")
    x = Format.parse(sections.state["x"].format)
    plant = PlantPins(_candidate(options, finder, x))
    state = bind_state(sections, finder, len(plant.candidate))
    if plant.candidate and len(plant.candidate) != state.variables:
        raise FxpsoError(
            f"plant.candidate is {len(plant.candidate)} words: expected {state.variables}, one for each variable"
        )
    stored = next((state.formats[role] for role in SCORES if role in state.formats), Format(True, 64, 0))
    watched, valid, ends = None, options.valid, (stored.min_raw, stored.max_raw)
    if port := options.fitness:
        format = Format.parse(port.format)
        words = [word for name in port.name for word in finder.words("plant.fitness", name, format, False).values()]
        if len(words) != 1:
            raise FxpsoError(f"plant.fitness is {len(words)} words: expected one")
        ends = _within(raw_range("plant.fitness.range", port.range, format), words[0].net)
        if pins and words[0].net.direction in ("input", "inout"):
            plant = replace(plant, fitness=pins.words("plant.fitness", port, "input")[0])
        else:
            watched, valid = words[0], valid or options.acknowledge
    if pins and plant.fitness and options.request and options.acknowledge:
        request = finder.formula("plant.request", options.request)
        plant = replace(plant, request=request, acknowledge=pins.bit("plant.acknowledge", options.acknowledge, "input"))
    for key in ("objective", "valid") if plant.fitness else ("function",):
        if getattr(options, key):
            where = "inside the design" if plant.fitness else "that is an input of the design"
            raise FxpsoError(f"plant.{key} is for a plant.fitness {where}; remove it, or name that signal")
    x_range = sections.state["x"].range or (sections.update and sections.update.x_range)
    box = _within(raw_range("the range of x", x_range or None, x), state.grids["x"][0][0].net)
    # A port often has no sign in its type. A position's integer type always has one, which so says nothing.
    is_signed = box[0] < 0 and bool(x_range or state.grids["x"][0][0].net.span != INTEGER_RANGE)
    plant = replace(plant, candidate=[word.read_as(is_signed or word.net.signed) for word in plant.candidate])
    return WholeSetup(
        state=state,
        rule=rule_of(sections),
        options=options,
        plant=plant,
        terrain=Terrain(box, ends, options.goal == "maximize"),
        watched=watched,
        valid=finder.formula("plant.valid", valid) if valid and watched else None,
        score=_score(options.score) if options.score else None,
        objective=_objective(sections, options.objective, state.variables) if options.objective else None,
        has_done=bool(sections.rtl and sections.rtl.done),
    )
