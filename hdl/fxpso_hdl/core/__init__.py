"""The whole core: control, memories and bests around the datapath and the evaluator."""
