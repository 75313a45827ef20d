"""The bit-accurate swarm."""
