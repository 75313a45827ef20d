"""A Python function to formula text, by calling it with symbols in place of numbers."""
