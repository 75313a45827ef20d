"""Inputs that a protocol has and the core has no use for."""

from fxpso_hdl._myhdl import Instances, Signal, block, like
from fxpso_hdl.primitives.wires import wire


@block
def ignored(port: Signal) -> Instances:
    """Lint tools accept a signal that nothing reads if it has `unused` in its name."""
    unused = like(port)
    return [wire(unused, port)]
