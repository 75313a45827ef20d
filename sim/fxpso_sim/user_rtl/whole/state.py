"""Finds the swarm's registers, and lays each role out by particle and variable."""

import itertools
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fxpso import Format, FxpsoError
from fxpso.errors import choices, shown
from fxpso_sim.user_rtl.expectation import DRAWS, Expectation
from fxpso_sim.user_rtl.formulas import Formulas
from fxpso_sim.user_rtl.schema import Port, Sections, SwarmSection
from fxpso_sim.user_rtl.signals.names import Finder, Found
from fxpso_sim.user_rtl.signals.nets import UserNet
from fxpso_sim.user_rtl.signals.sources import Selected, Source
from fxpso_sim.user_rtl.update_rule import INPUTS, UpdateRule

SCORES = ("p_fitness", "g_fitness")
Grid = list[list[Selected]]


@dataclass(frozen=True)
class BoundState:
    """`labels` number the particles as the design does. `grids[role][particle][variable]` repeats what is shared."""

    labels: list[int]
    variables: int
    grids: dict[str, Grid]
    formats: dict[str, Format]
    options: SwarmSection
    restart: Source | None

    @property
    def judged(self) -> list[int]:
        return [n for n, label in enumerate(self.labels) if label not in self.options.exempt]

    @property
    def nets(self) -> list[UserNet]:
        sources: list[Source] = [source for grid in self.grids.values() for row in grid for source in row]
        sources += [self.restart] if self.restart else []
        return list(dict.fromkeys(net for source in dict.fromkeys(sources) for net in source.nets))

    def is_shared(self, role: str) -> bool:
        return self.grids[role][0][0] is self.grids[role][-1][0]

    def called(self, particle: int, variable: int | None = None) -> str:
        with_variable = variable is not None and self.variables > 1
        return f"particle {self.labels[particle]}" + (f", variable {variable}" if with_variable else "")


def _rows(found: Found) -> Grid:
    """By the first index."""
    rows: dict[tuple[int, ...], list[Selected]] = {}
    for key, source in found.items():
        rows.setdefault(key[:1], []).append(source)
    return list(rows.values())


def _grid(role: str, port: Port, lists: Sequence[Found], shape: tuple[int, int], options: SwarmSection) -> Grid:
    particles, variables = shape[0], 1 if role in SCORES else shape[1]
    is_own = role in ("x", "v", "p", "p_fitness")
    if len(lists) > 1:
        if len(lists) != variables:
            raise FxpsoError(
                f"state.{role}.name has {len(lists)} names: expected 1, or {variables}, one for each variable"
            )
        columns = [_grid(role, port, [found], (particles, 1), options) for found in lists]
        return [[column[n][0] for column in columns] for n in range(particles)]
    flat, rows = list(lists[0].values()), _rows(lists[0])
    stride = options.stride or variables if variables > 1 else 1
    # A RAM may be deeper than the swarm, once the bench file says how large that is.
    has_room = operator.ge if options.particles else operator.eq
    if not is_own and len(flat) == 1:
        return [flat * variables] * particles
    if not is_own and (
        len(flat) == variables or (role == "g" and variables < len(flat) < particles * variables and options.variables)
    ):
        return [flat[:variables]] * particles
    if len(rows[0]) > 1 and len(rows[0]) >= variables > 1 and has_room(len(rows), particles):
        return [row[:variables] for row in rows[:particles]]
    if has_room(len(flat), particles * stride):
        return [flat[n * stride : n * stride + variables] for n in range(particles)]
    if not is_own and has_room(len(flat), particles):
        return [[source] * variables for source in flat[:particles]]
    raise FxpsoError(
        f"state.{role}.name = {shown(port.name[0])} is {len(flat)} words of {port.format}, "
        f"but the swarm has {particles} "
        f"particles of {shape[1]} variables. Check the format, or give swarm.particles and swarm.variables"
    )


def _check_apart(grids: Mapping[str, Grid], formats: Mapping[str, Format]) -> None:
    """Slips in [state] that would otherwise look like faults of the design."""
    nets = {role: [one.nets for row in grids[role] for one in row] for role in "xvpg" if role in grids}
    places = {role: [[(net.word, net.low) for net in some] for some in every] for role, every in nets.items()}
    for a, b in (pair for pair in itertools.combinations(places, 2) if places[pair[0]] == places[pair[1]]):
        raise FxpsoError(f"state.{b} names the same signals as state.{a}: expected a register of its own")
    for role in (role for role in "pg" if role in formats and formats[role].fraction != formats["x"].fraction):
        raise FxpsoError(
            f'state.{role}.format = "{formats[role]}": expected {formats["x"].fraction} fraction bits, as x has, '
            "since a best is a copy of a position"
        )


def bind_state(sections: Sections, finder: Finder, candidates: int) -> BoundState:
    """`candidates` is the number of words that the plant is shown, or 0."""
    state, options = sections.state, sections.swarm or SwarmSection()
    for role in (role for role in "xvg" if role not in state):
        raise FxpsoError(f"state.{role} is missing: [state] needs x, v and g, and p if the design has one")
    formats = {role: Format.parse(port.format) for role, port in state.items()}
    found = {
        role: [finder.words(f"state.{role}", name, formats[role]) for name in port.name] for role, port in state.items()
    }
    first, rows = found["x"][0], _rows(found["x"][0])
    if len(found["x"]) > 1:
        variables, count = len(found["x"]), len(first)
    elif len(rows) > 1 and len(rows[0]) > 1:
        variables, count = options.variables or len(rows[0]), len(rows)
    else:
        variables = options.variables or candidates or sum(map(len, found["g"]))
        count = len(first) // (options.stride or variables if variables > 1 else 1)
    particles = options.particles or count
    if not 0 < particles <= count:
        raise FxpsoError(f"state.x has room for {count} particles of {variables} variables, not {max(particles, 1)}")
    indices = list(dict.fromkeys(key[0] for key in first if key))
    labels = indices[:particles] if len(indices) == count else list(range(particles))
    for label in (label for label in options.exempt if label not in labels):
        raise FxpsoError(f"swarm.exempt has {label}: expected particles from {labels[0]} to {labels[-1]}")
    if set(labels) <= set(options.exempt):
        raise FxpsoError("swarm.exempt has every particle, so no move would be checked")
    grids = {role: _grid(role, state[role], found[role], (particles, variables), options) for role in state}
    _check_apart(grids, formats)
    restart = finder.formula("swarm.restart", options.restart) if options.restart else None
    return BoundState(labels, variables, grids, formats, options, restart)


def rule_of(sections: Sections) -> Expectation:
    """What a move should give. Its inputs are the roles that the move depends on."""
    state = sections.state
    outputs: Mapping[str, Port] = {"v_next": state["v"], "x_next": state["x"]}
    if sections.update:
        for role in (role for role in state if role not in (*INPUTS, *SCORES)):
            raise FxpsoError(f"state.{role}: unknown role; {choices(role, (*INPUTS, *SCORES))}")
        return UpdateRule(
            {role: port for role, port in state.items() if role in INPUTS} | dict(outputs), sections.update
        )
    entries = sections.expect or {}
    for role in (role for role in outputs if role not in entries):
        raise FxpsoError(f"expect.{role} is missing: with [state], [expect] needs v_next and x_next")
    used = {"x", "v", *Formulas({**state, **outputs}, entries, DRAWS).used}
    return Formulas({role: port for role, port in state.items() if role in used} | dict(outputs), entries, DRAWS)
