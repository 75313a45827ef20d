"""The AXI ports of a core."""
