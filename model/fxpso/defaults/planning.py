"""From a design to its plan, with the formats that it leaves open chosen first."""

import functools
import json
from dataclasses import replace

from fxpso.defaults import cache
from fxpso.defaults.search import choose_formats
from fxpso.design.design import Design, reading_notes
from fxpso.design.expand import expand
from fxpso.design.schema import PINNED_VERSION
from fxpso.errors import FxpsoError
from fxpso.plan.algorithms import algorithm_of
from fxpso.plan.parts import ADAPTIVE_INERTIA, NICHING, PENALTY_WEIGHT
from fxpso.plan.plan import Plan
from fxpso.plan.resolve import resolve
from fxpso.progress import working
from fxpso.sizing.operands import Chosen


def plan_of(design: Design, choice: str | None = None) -> Plan:
    """`choice` is another machine's `choice_of` this design, whose float runs may have chosen differently."""
    if not isinstance(design, Design):
        raise FxpsoError(f"expected a Design, not {type(design).__name__}; make one with fxpso.load")
    sections, values = _without_values(design)
    choice = _choice(sections) if choice is None else choice
    return _plan_at(sections, reading_notes(design), choice, values)


def choice_of(design: Design) -> str:
    """The formats that fxpso chooses, as text. It is empty if the design leaves none open."""
    return _choice(_without_values(design)[0])


def _without_values(design: Design) -> tuple[str, str]:
    """The sections, and apart from them the values of the inputs, on which no format or constant may depend."""
    sections = design.to_dict()
    values = {name: spec.pop("value") for name, spec in sections.get("inputs", {}).items() if "value" in spec}
    return json.dumps(sections), json.dumps(values)


@functools.lru_cache(maxsize=64)
def _plan_at(sections: str, notes: tuple[str, ...], choice: str, values: str) -> Plan:
    plan = _plan(sections, choice)
    return replace(plan.at(json.loads(values)), notes=(*notes, *plan.notes))


@functools.lru_cache(maxsize=64)
@working("Sizing the design")
def _plan(sections: str, choice: str) -> Plan:
    return resolve(Design.from_dict(json.loads(sections)), (), cache.from_text(choice) if choice else None)


@functools.lru_cache(maxsize=64)
def _choice(sections: str) -> str:
    given = json.loads(sections)
    if given["version"] == PINNED_VERSION or given.get("arithmetic", {}).get("bits"):
        return ""
    design = Design.from_dict(given)
    return "" if expand(design).external else cache.as_text(_chosen(_question(design)))


def _question(design: Design) -> str:
    """All that the choice depends on. So changing the hardware, or the swarm's size, changes no format."""
    parts, swarm, sections = algorithm_of(design).parts, design.swarm, design.to_dict()
    kept = (
        "version",
        "problem",
        "variables",
        "constants",
        "data",
        "terms",
        "formats",
        "inputs",
        "recurrences",
        "cases",
    )
    probe = {section: sections[section] for section in kept if section in sections}
    probe["problem"].pop("name", None)
    given = sections.get("arithmetic", {})
    probe["arithmetic"] = {key: given[key] for key in ("numbers", "rounding", "safe_constraints") if key in given}
    return json.dumps(
        {
            "probe": probe,
            "goal": swarm.target if swarm.fine_threshold is None else swarm.fine_threshold,
            # These parts do arithmetic on the fitness.
            "fixed_objective": ADAPTIVE_INERTIA in parts or PENALTY_WEIGHT in parts,
            # Its solutions are told apart, and reported, to the last digits.
            "finer": NICHING in parts,
            "relaxed_bits": (design.arithmetic.position_fraction or 8) if PENALTY_WEIGHT in parts else 0,
        }
    )


@functools.lru_cache(maxsize=64)
def _chosen(question: str) -> Chosen:
    if (chosen := cache.remembered(question)) is None:
        asked = json.loads(question)
        with working("Choosing formats"):
            chosen = choose_formats(Design.from_dict(asked.pop("probe")), **asked)
        cache.remember(question, chosen)
    return chosen
