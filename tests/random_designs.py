"""Seeded random designs that reach every operator, kind of variable, mode and option."""

import random

import fxpso
from fxpso.design.schema import WALLS
from fxpso.fixed.rounding import OVERFLOWS, ROUNDINGS
from fxpso.plan.resolve import plan_of


def formula(rng, names, depth):
    if depth == 0:
        return rng.choice(names) if rng.random() < 0.75 else f"({rng.choice([1, 2, -3, 0.5, 0.1, -7.25, 1000, 1e-3])})"
    a, b = formula(rng, names, depth - 1), formula(rng, names, rng.randrange(depth))
    forms = [f"({a} + {b})", f"({a} - {b})", f"({a} * {b})", f"abs({a})", f"min({a}, {b})", f"max({a}, {b})", f"(-{a})"]
    return rng.choice([*forms, f"({a})**{rng.randint(2, 4)}", f"({a} / {rng.choice([2, 3, -10, 0.7])})"])


def variable(rng):
    scale = rng.choice([1, 1, 1, 0.01, 1000])
    low = rng.choice([0, -1, -6, -5.12, 0.1, 2, -9]) * scale
    span = rng.choice([1, 2.5, 4, 12, 0.7]) * scale
    kind = rng.random()
    if kind < 0.55:
        return {"min": low, "max": low + span}
    if kind < 0.8:
        return {"min": low, "max": low + span, "step": span / rng.choice([1, 3, 8, 10, 200])}
    if kind < 0.96:
        return {"values": [value * scale / 7 for value in rng.sample(range(-40, 40), rng.randint(2, 9))]}
    return {"min": low, "max": low}


def swarm(rng, variables):
    options = {
        "algorithm": rng.choice(["pso", "ndpso"]),
        "particles": rng.choice([2, 3, 4, 7, 8, 16, 33]),
        "iterations": rng.choice([0, 1, 5, 9, 12, 16]),
        "wall": rng.choice(WALLS),
    }
    optional = {
        "inertia": rng.choice([0, 0.5, 0.99, 1.2, [0.9, 0.4], [0.2, 2]]),
        "c1": rng.choice([0, 0.3, 2, 4]),
        "c2": rng.choice([0, 1, 2.05, 4]),
        "velocity_limit": rng.choice([0.3, 1, 2, 7, 32]),
        "stagnation": rng.randint(1, 4),
        "start": [
            {name: rng.choice(one.get("values") or [one["min"], one["max"]]) for name, one in variables.items()}
            for _ in range(2)
        ],
    }
    if options["algorithm"] == "pso":
        options["topology"] = rng.choice(["star", "ring"])
    else:
        options |= {"solutions": rng.randint(1, 4), "fine_iterations": rng.randint(0, 6)}
        options |= {"coarse_points": rng.choice([4, 11, 16, 64]), "exclusion": rng.choice([0, 0, 1, 3])}
        optional |= {
            "fine_points": rng.choice([2, 7, 32]),
            "candidates": rng.randint(4, 6),
            "region": rng.randint(1, 2),
        }
    return options | {key: value for key, value in optional.items() if rng.random() < 0.4}


def _attempt(rng):
    variables = {
        name: variable(rng) for name in rng.sample(["x", "y", "wire", "clk", "τ", "lambda"], rng.randint(1, 4))
    }
    names = list(variables)
    sections = {
        "problem": {rng.choice(["minimize", "maximize"]): f"t + {formula(rng, [*names, 't'], rng.randint(1, 3))}"},
        "variables": variables,
        "terms": {"t": formula(rng, names, rng.randint(1, 2))},
        "swarm": swarm(rng, variables),
        "arithmetic": {
            "bits": rng.choice([rng.randint(4, 64), rng.choice([16, 18, 31, 32, 33, 53, 63, 64])]),
            "rounding": rng.choice(ROUNDINGS),
            "overflow": rng.choice(OVERFLOWS),
            "coefficient_bits": rng.choice([2, 8, 12, 16]),
            "position_fraction": rng.choice([None, None, 0, 3]),
        },
        "formats": {},
    }
    for name in ("t", "objective", names[0]):
        if rng.random() < 0.3:
            bits = rng.choice([3, 8, 12, 20, 40, 64])
            sections["formats"][name] = f"{rng.choice('ssu')}{bits}/{bits - rng.randint(0, 14)}"
    design = fxpso.Design.from_dict(sections)

    # Thresholds come from the objective's own values, so that they are met in some runs and not in others.
    step = next(fxpso.trace(design.replace({"swarm.algorithm": "pso", "swarm.particles": 16, "swarm.start": None})))
    values = sorted(
        map(plan_of(design.replace({"swarm.algorithm": "pso"})).fitness.real, step.fitness),
        reverse=bool(design.problem.maximize),
    )
    if design.swarm.algorithm == "ndpso":
        design = design.replace({"swarm.coarse_threshold": rng.choice([None, *values[2:12]])})
    if rng.random() < 0.5:
        design = design.replace(
            {"swarm.target" if design.swarm.algorithm == "pso" else "swarm.fine_threshold": values[0]}
        )
    plan_of(design)
    return design


def random_design(seed):
    """A draw that fxpso refuses, such as a format too small for its variable, is drawn again."""
    rng = random.Random(seed)
    for _ in range(50):
        try:
            return _attempt(rng)
        except fxpso.FxpsoError:
            continue
    raise AssertionError(f"every design of seed {seed} was refused")
