"""Runs the hardware in a simulator and checks it against the model and the float reference."""
