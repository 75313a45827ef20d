"""The swarm in MyHDL, and its export as Verilog."""

from fxpso_hdl.export.generate import Generated, generate

__all__ = ["Generated", "generate"]
