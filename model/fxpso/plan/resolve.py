"""From a design to its plan."""

import functools
import json
from collections.abc import Iterator

from fxpso.design.design import Design, formats_of, graph_of
from fxpso.errors import FxpsoError
from fxpso.fixed.format import MAX_BITS
from fxpso.formula.error_bound import error_bound
from fxpso.formula.graph import Graph
from fxpso.formula.sizing import size_graph
from fxpso.plan.lattices import check_format
from fxpso.plan.model import Plan
from fxpso.plan.ndpso import NdpsoLayout
from fxpso.plan.pilot import RESOLUTION, Pilot, unit_to_index
from fxpso.plan.pso import PsoLayout
from fxpso.plan.stages import make_update

_DEFAULT_WIDTHS = (16, 24, 32, 40, 48, 56)

Layout = PsoLayout | NdpsoLayout


def plan_of(design: Design) -> Plan:
    if not isinstance(design, Design):
        raise FxpsoError(f"expected a Design, not {type(design).__name__}; make one with fxpso.load")
    return _resolve(json.dumps(design.to_dict()))


@functools.lru_cache(maxsize=64)
def _resolve(sections: str) -> Plan:
    design = Design.from_dict(json.loads(sections))
    graph, formats, arithmetic = graph_of(design), formats_of(design), design.arithmetic
    for name in formats.keys() & design.variables.keys():
        check_format(name, design.variables[name], formats[name])
    pilot = Pilot(design, graph)
    layout = NdpsoLayout(design, pilot) if design.swarm.algorithm == "ndpso" else PsoLayout(design)
    if len(design.swarm.start) > layout.particles:
        raise FxpsoError(
            f"swarm.start has {len(design.swarm.start)} points: expected at most particles, {layout.particles}"
        )
    bits = arithmetic.bits or _choose_bits(design, layout, pilot)
    lattices = layout.lattices(bits, formats)
    evaluator = size_graph(graph, lattices, formats, bits, arithmetic.rounding, arithmetic.overflow)
    stages, nesting = layout.search(lattices, evaluator.format)
    notes = list(_unused(design, layout, graph))
    key = "fine_threshold" if nesting else "target"
    if getattr(design.swarm, key) is not None and stages[-1].target is None:
        notes.append(f"swarm.{key} cannot be met: the objective lies in {evaluator.format.range_text}")
    return Plan(
        design=design,
        graph=graph,
        maximize=bool(design.problem.maximize),
        bits=bits,
        particles=layout.particles,
        lattices=lattices,
        evaluator=evaluator,
        update=make_update(design, stages),
        stages=stages,
        nesting=nesting,
        notes=tuple(notes),
    )


def _choose_bits(design: Design, layout: Layout, pilot: Pilot) -> int:
    """The narrowest usual width whose error, at the best point surveyed, is under the tolerance."""
    arithmetic = design.arithmetic
    # An override is the user's own trade; it must not widen everything else.
    graph = graph_of(design.model_copy(update={"formats": {}}))
    size_graph(graph, layout.lattices(MAX_BITS, {}), {}, MAX_BITS, "floor", "saturate")  # refuses wild ranges
    best, tolerance = pilot.minima[0][:, :1], pilot.tolerance()
    for bits in _DEFAULT_WIDTHS:
        try:
            lattices = layout.lattices(bits, {})
        except FxpsoError:
            continue
        if isinstance(layout, PsoLayout) and any(one.continuous and one.last < 1 / RESOLUTION for one in lattices):
            continue
        evaluator = size_graph(graph, lattices, {}, bits, arithmetic.rounding, arithmetic.overflow)
        if error_bound(evaluator, lattices, unit_to_index(lattices, best))[0] <= tolerance:
            return bits
    return MAX_BITS


def _unused(design: Design, layout: Layout, graph: Graph) -> Iterator[str]:
    keys = [f"swarm.{key}" for key in layout.ignored if getattr(design.swarm, key) is not None]
    if isinstance(layout, NdpsoLayout) and design.arithmetic.position_fraction:
        keys.append("arithmetic.position_fraction")
    if keys:
        yield f"{design.swarm.algorithm} does not use {', '.join(keys)}"
    used = graph.variables_used()
    if idle := [name for number, name in enumerate(design.variables) if number not in used]:
        yield f"the objective does not use {', '.join(idle)}"
