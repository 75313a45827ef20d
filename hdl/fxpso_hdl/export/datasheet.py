"""The datasheet of a generated core."""

from fractions import Fraction

import jinja2

from fxpso.plan.model import Plan
from fxpso.swarm.generator import MIXING_ROUNDS
from fxpso_hdl.core.control import PASS_OVERHEAD
from fxpso_hdl.core.modules import EVALUATOR, UPDATE, flattened
from fxpso_hdl.core.top import CORE
from fxpso_hdl.names import labels, node_name

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("fxpso_hdl.export"),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)


def _number(value: Fraction) -> str:
    """Every digit that float64 has, so that a result can be decoded from the datasheet alone."""
    return str(value.numerator) if value.denominator == 1 and abs(value) < 10**15 else repr(float(value))


def datasheet_of(plan: Plan) -> str:
    ports = {name: len(signal) for name, signal in flattened(CORE.ports(plan)).items()}
    nodes = plan.evaluator.nodes
    return _TEMPLATES.get_template("datasheet.md.j2").render(
        plan=plan,
        rule=plan.update,
        top=CORE.name(plan),
        goal=" ".join((plan.design.problem.minimize or plan.design.problem.maximize or "").split()),
        bits=ports,
        variables=list(zip(labels(plan), plan.lattices, plan.update.positions, plan.update.velocities, strict=True)),
        nodes=[(node_name(plan.evaluator, n), node) for n, node in enumerate(nodes)],
        latency={"core": CORE.latency(plan), "update": UPDATE.latency(plan), "evaluator": EVALUATOR.latency(plan)},
        pass_cycles=plan.particles + CORE.latency(plan) + PASS_OVERHEAD,
        seeding_cycles=MIXING_ROUNDS + 2,
        number=_number,
    )
