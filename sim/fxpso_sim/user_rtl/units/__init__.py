"""Checks an update unit, a fitness unit or a memory master, vector by vector."""
