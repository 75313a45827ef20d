"""From a formula to a graph, to sized nodes, to values."""
