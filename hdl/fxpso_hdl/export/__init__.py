"""Verilog and its companions."""
