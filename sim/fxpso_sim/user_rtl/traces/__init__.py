"""Checks a trace that the user's own simulation wrote."""
