"""The design file: its schema, reading it, and the built-in designs."""
