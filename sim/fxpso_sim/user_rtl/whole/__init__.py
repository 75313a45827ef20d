"""Checks a whole design: fxpso plays the plant, and judges each write to the swarm's registers."""
