"""Reads elaborated MyHDL, and writes it as a hierarchy of Verilog or VHDL modules."""
