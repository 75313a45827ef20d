"""Runs the sources under Icarus, Verilator or GHDL, inside a bench that Python steers through a pipe."""
