"""VHDL that reports a signal or a variable, or drives a port.

GHDL 2.0 has no external names, and its waveforms leave out variables. So a probe goes into a copy of the source.
"""

from collections.abc import Iterator

from fxpso_sim.user_rtl.simulation.vhdl_contents import VhdlObject, VhdlType
from fxpso_sim.user_rtl.simulation.vhdl_text import VhdlFile

_PACKAGE = "work.fxpso_link"


def _scalars(name: str, kind: VhdlType, depth: int = 0) -> Iterator[str | tuple[str, VhdlType]]:
    """Each scalar from left to right, and around them the text of loops. Instances may differ in their bounds."""
    if kind.element and kind.bits:
        counters = [f"fxpso_{depth + n}" for n in range(len(kind.indices))]
        yield from (f"for {counter} in {name}'range({n + 1}) loop" for n, counter in enumerate(counters))
        yield from _scalars(f"{name}({', '.join(counters)})", kind.element, depth + len(counters))
        yield from ["end loop;"] * len(counters)
    elif kind.fields:
        for field, inner in kind.fields:
            yield from _scalars(f"{name}.{field}", inner, depth)
    elif kind.bits:
        yield name, kind


def report(name: str, kind: VhdlType, is_live: bool, label: str = "") -> str:
    def put(scalar: str, kind: VhdlType) -> str:
        value = {"integer": f"integer({scalar})", "enum": f"integer({kind.name}'pos({scalar}))"}.get(kind.kind, scalar)
        return f"{_PACKAGE}.put({value});"

    steps = (step if isinstance(step, str) else put(*step) for step in _scalars(name, kind))
    label = f'"{label}"' if label else f"{name}'path_name"
    return f"{_PACKAGE}.start({label}); {' '.join(steps)} {_PACKAGE}.send({str(is_live).lower()});"


def drive(name: str, kind: VhdlType) -> str:
    def take(scalar: str, kind: VhdlType) -> str:
        if kind.kind in ("integer", "enum"):
            value = f"{_PACKAGE}.next_integer"
            return f"{scalar} <= " + (f"{kind.name}({value});" if kind.span else f"{kind.name}'val({value});")
        return f"{scalar} <= {_PACKAGE}.next_{kind.name};"

    return " ".join(step if isinstance(step, str) else take(*step) for step in _scalars(name, kind))


def quiet_value(kind: VhdlType) -> str | None:
    """An integer would start at its left end, which can overflow the design's sums before any input is driven."""
    if kind.element and (inner := quiet_value(kind.element)):
        return "(others => " * len(kind.indices) + inner + ")" * len(kind.indices)
    if kind.fields and all(values := [quiet_value(inner) for _, inner in kind.fields]):
        return "(" + ", ".join(f"{name} => {value}" for (name, _), value in zip(kind.fields, values, strict=True)) + ")"
    if kind.span:
        return str(min(max(0, kind.span[0]), kind.span[1]))
    return "'0'" if kind.kind == "bit" else kind.literals[0] if kind.literals else None


def add_probe(file: VhdlFile, probed: VhdlObject, is_live: bool) -> None:
    name, end = probed.place.name, file.end_of(probed.region)
    text = report(name, probed.type, is_live)
    if probed.place.kind != "variable":
        file.add(end, f"process ({name}) begin {text} end process; ")
        return
    # A variable has no events, so it is compared with a twin of the same declaration.
    twin = f"fxpso_{name}"
    file.add(file.offset(probed.place), f"{twin}, ")
    text = f"if {_PACKAGE}.is_early or {twin} /= {name} then {twin} := {name}; {text} end if; "
    file.add(end, text if probed.region.kind == "process" else f"process ({_PACKAGE}.tick) begin {text}end process; ")
