"""Synthesis, timing and proofs, with the open tools of the `fpga` extra."""
