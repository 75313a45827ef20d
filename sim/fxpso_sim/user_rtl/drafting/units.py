"""Drafts the bench file of an update unit, a memory master or a fitness unit."""

import contextlib

from fxpso import FxpsoError
from fxpso_sim.tools.process import SimulationError
from fxpso_sim.user_rtl.drafting.arithmetic import draft_update, leave_update_open, plain_rule
from fxpso_sim.user_rtl.drafting.document import FITNESS_UNIT, MEMORY_MASTER, UPDATE_UNIT, Draft
from fxpso_sim.user_rtl.drafting.ports import PINS, FreePorts, bare, draw_format, format_of, port_entry
from fxpso_sim.user_rtl.inference import FEWEST_MOVES, linear_fit
from fxpso_sim.user_rtl.signals.nets import UserNet
from fxpso_sim.user_rtl.simulation.program import Loaded
from fxpso_sim.user_rtl.units.binding import bind_unit
from fxpso_sim.user_rtl.units.memory import PlayedRam
from fxpso_sim.user_rtl.units.protocols import ProtocolError
from fxpso_sim.user_rtl.units.running import build_unit, run_unit
from fxpso_sim.user_rtl.words import Pairs

_POSITION, _VELOCITY = r"pos|duty|spot|place|(^|_)x(_|$|in|old|n|o)", r"vel|speed|rate|pace|(^|_)v(_|$|in|old|n|o)"
_LOW, _HIGH = r"(min|lo|low|lower)$", r"(max|hi|high|upper|limit|cap)$"
# Tried in order. A role goes to the first port that matches.
_INPUTS = {
    "v_min": rf"^(v|vel|speed).*{_LOW}",
    "v_max": rf"^(v|vel|speed).*{_HIGH}",
    "x_min": _LOW,
    "x_max": _HIGH,
    "g": r"g_?best|best_?g|global|swarm|leader|all|top|social|^gb|(^|_)g$|^g_",
    "p": r"p_?best|best|personal|local|own|^pb|(^|_)p$|^p_",
    "r1": r"^(r|dice|draw)[a-z]*_?1|^(r|dice|draw)[a-z]*_[ap]$",
    "r2": r"^(r|dice|draw)[a-z]*_?2|^(r|dice|draw)[a-z]*_[bg]$",
    "w": r"^w$|inertia|weight",
    "c1": r"^c_?1",
    "c2": r"^c_?2",
    "v": _VELOCITY,
    "x": _POSITION,
}
_ORDER = ("x", "v", "p", "g", "r1", "r2", "w", "c1", "c2", "x_min", "x_max", "v_min", "v_max", "x_next", "v_next")
_ADDRESS, _WRITE = r"addr|adr|^row$|index|idx", r"^(we|wr|wen|write)($|_)|_(we|wr|wen)$"
_VECTORS, _LONGEST_LATENCY = 600, 24


def has_a_guide_port(free: FreePorts) -> bool:
    """An update unit is given the swarm best, which a whole design keeps for itself."""
    return bool(free.matching(_INPUTS["g"], "input", False))


def _claim_roles(free: FreePorts) -> dict[str, tuple[str, list[UserNet]]]:
    roles = {role: found for role, pattern in _INPUTS.items() if (found := free.claim(pattern, "input", False))}
    if "r1" not in roles and (draws := free.claim("^r$|ra?nd|dice|draw", "input", False)):
        pairs = zip(("r1", "r2"), draws[1], strict=False)
        roles |= {role: (net.name, [net]) for role, net in pairs} if len(draws[1]) == 2 else {"r1": draws}
    for role, pattern in (("v_next", _VELOCITY), ("x_next", _POSITION)):
        roles |= {role: found} if (found := free.claim(pattern, "output", False)) else {}
    return roles


def _claim_memory(draft: Draft, free: FreePorts) -> None:
    if free.matching(_ADDRESS, "output", False) and (write := free.claim(_WRITE, "output", True)):
        draft.kind, addresses = MEMORY_MASTER, free.matching(_ADDRESS, "output", False)
        addresses.sort(key=lambda name: bare(name).startswith("w"))
        for key, name in zip(("address", "write_address"), addresses, strict=False):
            draft.guess(f"memory.{key}", name, "by its name")
            del free.groups[name]
        draft.guess("memory.write", write[0], "by its name")


def _moves(draft: Draft, design: Loaded) -> Pairs:
    """Also settles a latency that no handshake gives: the one at which the results follow the inputs best."""
    bench = draft.bench()
    unit = bind_unit(bench, design.contents)
    vectors, rule = unit.widened(bench.vectors(_VECTORS)), plain_rule(bench.sections.ports)
    if memory := bench.sections.memory:
        key, runs = "memory.latency", {}
        for latency in (1, 2, 3, 0):
            ram = PlayedRam(design, unit, bench.rtl, memory.model_copy(update={"latency": latency}))
            with contextlib.suppress(ProtocolError):
                ram.serve_all(vectors[:400])
            runs[latency] = unit.pairs(ram.vectors, ram.outputs)
    else:
        run = run_unit(build_unit(design, unit), unit, bench.rtl, vectors)
        key, runs = "rtl.latency", {0: unit.pairs(vectors, run.outputs)}
        if "rtl.latency" in draft.values:
            runs = {n: unit.pairs(vectors, run.samples[n:]) for n in range(_LONGEST_LATENCY)}
    runs = {n: [pair for pair in pairs if "x" not in pair[1].values()] for n, pairs in runs.items()}

    def fit(latency: int) -> float:
        terms, velocities = rule.free_moves(runs[latency][:400])
        return round(linear_fit(terms, velocities)[1], 1) if len(velocities) >= FEWEST_MOVES else 0

    best = max(runs, key=fit)
    if memory and best != 1:
        draft.warnings.append(
            f"The unit takes its read data {best} cycles after the address. If your RAM differs, that is a bug."
        )
    if len(runs) > 1:
        draft.guess(key, best, "from the simulation")
    return runs[best]


def _draft_fitness(draft: Draft, free: FreePorts) -> None:
    draft.kind = FITNESS_UNIT
    for name in free.matching("", "input", False):
        for net in free.groups.pop(name):
            draft.guess(
                f"ports.{bare(net.name) if net.name == name else net.name}",
                port_entry([net.name], format_of(net)),
                "a variable of the design; set its fraction bits",
            )
    if found := free.claim("fit|cost|score|err|^f", "output", False) or free.claim("", "output", False):
        draft.guess("ports.fitness", port_entry([found[0]], format_of(found[1][0])), "set its fraction bits")
    draft.guess(
        "fitness.design", "problem.toml", "write this design file, with the formula that the unit should compute"
    )


def draft_unit(draft: Draft, design: Loaded) -> None:
    free, draft.kind = FreePorts(design.contents), UPDATE_UNIT
    _claim_memory(draft, free)
    free.claim_pins(draft, list(PINS)[: 4 if draft.kind == MEMORY_MASTER else None])
    if ("rtl.start" in draft.values) != ("rtl.done" in draft.values):
        name = draft.values.pop("rtl.start", None) or draft.values.pop("rtl.done")
        free.groups[name] = [design.contents.nets[name]]
    if (
        "rtl.clock" in draft.values
        and draft.kind != MEMORY_MASTER
        and not draft.values.keys() & {"rtl.done", "rtl.out_valid"}
    ):
        draft.guess("rtl.latency", 1, "not measured")
    if draft.kind == UPDATE_UNIT and not has_a_guide_port(free) and len(free.matching("", "output", False)) == 1:
        _draft_fitness(draft, free)
        return free.tie_the_rest(draft, False)
    roles = _claim_roles(free)
    for role in _ORDER:
        if role in roles:
            name, (net, *_) = roles[role]
            format = draw_format(net) if role in ("r1", "r2") else format_of(net, role in ("v", "v_next") or None)
            draft.guess(f"ports.{role}", port_entry([name], format), "by its name")
        elif role in ("x", "v", "p", "g", "x_next", "v_next"):
            draft.leave_open(f"ports.{role}", 'no port has such a name; write { name = "port[7:0]", format = "s8/0" }')
    free.tie_the_rest(draft, False)
    if lacking := [role for role in ("x", "v", "g", "x_next", "v_next") if role not in roles]:
        return leave_update_open(draft, f"no port was found for {', '.join(lacking)}")
    draft.values["update.w"] = 1
    try:
        pairs = _moves(draft, design)
    except (FxpsoError, SimulationError) as error:
        return leave_update_open(draft, f"the unit did not run: {error}")
    return draft_update(draft, draft.bench().sections.ports, pairs)
