"""Fixed-point formats, rounding and overflow."""
