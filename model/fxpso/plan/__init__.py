"""Resolves a design, once, into every format and integer constant that model and hardware use."""
