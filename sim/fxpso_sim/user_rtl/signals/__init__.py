"""The signals of a design or a waveform: their names, and their values over time."""
