"""Seeded random designs that reach every operator, kind of variable, mode and option."""

import math
import random

import fxpso
from fxpso.defaults.planning import plan_of
from fxpso.design.schema import WALLS
from fxpso.fixed.rounding import OVERFLOWS, ROUNDINGS
from fxpso.plan.parts import NESTING

SMOOTH = (
    *("tan({a})", "asin({a})", "acos(sin({a}))", "atan({a})", "atan2({a}, {b})", "hypot({a}, {b})", "pow({a}, 3)"),
    *("sinh(clip({a}, -2, 3))", "cosh(tanh({a}))", "log10({a})", "log2(1 + abs({a}))", "ln({a})", "degrees({a})"),
    *("radians({a})", "mean({a}, {b}, 1)", "dot([{a}, 2], [[1, -3], [{b}, 0.5]][1])"),
    *("interp({a}, [-1, 0.1, 2], [3, {b}, 1])", "interp({a}, [-6, -1, 0, 0.1, 2, 7], [3, -1, 0, 4, 4.5, 1])"),
    "sum(i*p*q for i, p in enumerate([{a}, 2]) for q, r in zip([1, {b}, 3][1:], range(2)) if i != r)",
    *("abs(1 + {a}*exp(1j*{b}))", "angle(({a} + 1j)**2)", "real(conj({a} + 2j)/(1 + 1j*{b}))"),
)
JUMPS = (
    *("floor({a})", "ceil({a})", "round({a})", "sign({a})", "({a} % 0.7)", "({a} % {b})", "({a} // 3)"),
    *("({a} < {b})", "({a} == {b})", "({a} >= 0.1 or not {b} != 2)", "where({a} <= 0 and {b} > -1, {b}, 3)"),
    *("(sqrt({a}) if {a} > 0 else {b})", "(log({a}) if {a} > 0.01 else 1/({a} - 2))", "(2 if {a} < {b} else -0.1)"),
    *("[0.3, -7, 2][floor({a}) % 3]", "[{b}, 1, 5][round({a})]", "[[1, 2], [0.1, -4]][{a} > 0][{b} > 0]"),
)
FLOATS = ("e2m1", "e4m3", "e5m10", "e8m17", "e8m23", "e11m30")


def formula(rng, names, depth):
    if depth == 0:
        return rng.choice(names) if rng.random() < 0.75 else f"({rng.choice([1, 2, -3, 0.5, 0.1, -7.25, 1000, 1e-3])})"
    a, b = formula(rng, names, depth - 1), formula(rng, names, rng.randrange(depth))
    forms = [f"({a} + {b})", f"({a} - {b})", f"({a} * {b})", f"abs({a})", f"min({a}, {b})", f"max({a}, {b})", f"(-{a})"]
    if rng.random() < 0.2:
        return rng.choice(rng.choice([SMOOTH, JUMPS])).format(a=a, b=b)
    if rng.random() < 0.3:
        power = rng.choice([0.3, 1.5, -0.7, 2.25])
        functions = [
            f"({a} / ({b} + {rng.choice([0, 1e-3, 77])}))",
            f"({a} / (1 + {b}**2))",
            f"sqrt({a})",
            f"sqrt(abs({a}))",
        ]
        functions += [
            f"sin({a})",
            f"cos({a})",
            f"tanh({a})",
            f"exp(min({a}, 3))",
            f"log({a})",
            f"log(1 + abs({a}))",
            f"abs({a})**{power}",
        ]
        return rng.choice([*functions, f"({a})**{power}"])
    return rng.choice([*forms, f"({a})**{rng.randint(2, 4)}", f"({a} / {rng.choice([2, 3, -10, 0.7])})"])


def variable(rng):
    scale = rng.choice([1, 1, 1, 0.01, 1000])
    low = rng.choice([0, -1, -6, -5.12, 0.1, 2, -9]) * scale
    span = rng.choice([1, 2.5, 4, 12, 0.7]) * scale
    kind = rng.random()
    if kind < 0.07:
        return {"min": span * 1e-5, "max": span, "scale": "log"}
    if kind < 0.55:
        return {"min": low, "max": low + span}
    if kind < 0.8:
        return {"min": low, "max": low + span, "step": span / rng.choice([1, 3, 8, 10, 200])}
    if kind < 0.96:
        return {"values": [value * scale / 7 for value in rng.sample(range(-40, 40), rng.randint(2, 9))]}
    return {"min": low, "max": low}


def swarm(rng, variables):
    options = {
        "algorithm": rng.choice(["pso", "ndpso", "upso", "hlpso", "penalty"]),
        "particles": rng.choice([2, 3, 4, 7, 8, 16, 33]),
        "iterations": rng.choice([0, 1, 5, 9, 12, 16]),
        "wall": rng.choice(WALLS),
    }
    optional = {
        "inertia": rng.choice([0, 0.5, 0.99, 1.2, [0.9, 0.4], [0.2, 2]]),
        "c1": rng.choice([0, 0.3, 2, 4]),
        "c2": rng.choice([0, 1, 2.05, 4]),
        "velocity_limit": rng.choice([0.3, 1, 2, 7, 32]),
        "constriction": rng.choice([0.5, 0.729]),
        "constraint_rule": rng.choice(["feasibility", "penalty"]),
        "count_weight": rng.choice([0, 0.7, 100]),
        "sum_weight": rng.choice([0.01, 1, 30]),
        "start_attempts": rng.randint(1, 4),
        "stagnation": rng.randint(1, 4),
        "start": [
            {name: rng.choice(one.get("values") or [one["min"], one["max"]]) for name, one in variables.items()}
            for _ in range(2)
        ],
    }
    if options["algorithm"] != "ndpso":
        options |= {"topology": rng.choice(["star", "ring"]), "start_attempts": rng.randint(1, 4)}
        options |= {"mutation": rng.choice(["none", "global", "local"]), "schedule": rng.choice(["ramp", "printed"])}
        optional |= {
            "radius": rng.randint(1, min(3, options["particles"] // 2)),
            "unification": rng.choice([0, 0.3, 1]),
        }
        optional |= {"mutation_mean": rng.choice([-1, 0.5]), "mutation_deviation": rng.choice([0.3, 2])}
        optional |= {"weight_limit": rng.choice([1e-3, 50]), "epsilon": rng.choice([1e-3, 0.5])}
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
        "hardware": rng.choice([{}, {"shape": "serial"}, {"swarms": rng.randint(2, 4)}])
        | {"bus": rng.choice(["none", "none", "axi-lite" if len(names) % 2 else "wishbone"])}
        | {"pipeline": rng.randint(1, 3), "multipliers": rng.choice(["dsp", "dsp", "logic"])},
    }
    if rng.random() < 0.6:
        sides = [
            (formula(rng, [*names, "t"], rng.randint(0, 2)), formula(rng, names, 1)) for _ in range(rng.randint(1, 2))
        ]
        sections["problem"]["constraints"] = [f"{a} {rng.choice(['<=', '>=', '<=', '>=', '=='])} {b}" for a, b in sides]
        if rng.random() < 0.2:
            sections["problem"]["constraints"] = [
                rng.choice([" or ", " and not "]).join(sections["problem"]["constraints"])
            ]
        sections["problem"]["tolerance"] = 0.5
        sections["arithmetic"]["safe_constraints"] = rng.random() < 0.8
    for name in ("t", "objective", names[0]):
        if rng.random() < 0.3:
            bits = rng.choice([3, 8, 12, 20, 40, 64])
            sections["formats"][name] = f"{rng.choice('ssu')}{bits}/{bits - rng.randint(0, 14)}"
        elif rng.random() < 0.12:
            sections["formats"][name] = rng.choice(FLOATS)
    kind = rng.random()
    if kind < 0.15:
        sections["arithmetic"] |= {"numbers": "float", "bits": rng.choice([7, 12, 16, 26, 39])}
    elif kind < 0.25:
        sections["arithmetic"] |= {"numbers": rng.choice(["auto", "auto", "fixed", "float"]), "bits": None}
    design = fxpso.Design.from_dict(sections)

    # Thresholds come from the objective's own values, so that they are met in some runs and not in others.
    probe = design.replace({"swarm": {"particles": 16}})
    raws = [raw for raw in next(fxpso.trace(probe)).fitness if raw is not None]
    if len(raws) < 3:
        raise fxpso.FxpsoError("undefined nearly everywhere")
    values = sorted(map(plan_of(probe).fitness.real, raws), reverse=bool(design.problem.maximize))
    if design.swarm.algorithm == "ndpso":
        design = design.replace({"swarm.coarse_threshold": rng.choice([None, *values[2:12]])})
    if rng.random() < 0.5:
        design = design.replace(
            {"swarm.target" if design.swarm.algorithm != "ndpso" else "swarm.fine_threshold": values[0]}
        )
    plan_of(design)
    return design


def _with_newer_swarm(design, rng):
    """Some designs get hybrid or niching, with runs long enough to start again."""
    kind, swarm = rng.choice([None, None, None, "hybrid", "hybrid", "ndpso"]), design.to_dict()["swarm"]
    if kind is None:
        return design
    papers = {*NESTING.keys, "iterations", "stagnation"} if kind == "ndpso" else ()
    swarm = {key: value for key, value in swarm.items() if key not in papers} | {"algorithm": kind}
    swarm |= {"iterations": rng.choice([0, 1, 9, 40])} if kind == "hybrid" else {"solutions": rng.randint(1, 4)}
    design = design.replace({"swarm": swarm | {"evaluations": 60 * swarm["particles"]}})
    plan_of(design)
    return design


def random_external(seed):
    """The design with its formula handed to a plant, which drifts."""
    rng = random.Random(seed)
    for attempt in range(50):
        inner = random_design(seed + 1000 * attempt)
        changes = {"problem": {rng.choice(["minimize", "maximize"]): "external"}, "terms": None, "formats": None}
        changes |= {"external.format": rng.choice(["s12/4", "u8/2", "s40/20"]), "hardware.swarms": 1}
        changes |= {"swarm.restart": rng.choice([None, 0, 2]), "swarm.coarse_threshold": 8, "swarm.target": None}
        try:
            plan_of(design := inner.replace(changes))
        except fxpso.FxpsoError:
            continue
        return design, lambda *x, evaluation: 8 + 8 * math.sin(3 * sum(x) + evaluation // 40)
    raise AssertionError(f"every design of seed {seed} was refused")


def random_design(seed):
    """A draw that fxpso refuses, such as a format too small for its variable, is drawn again."""
    rng, interval = random.Random(seed), random.Random(f"interval {seed}").choice([1, 1, 1, 1, 2, 3, 4, 7, 20])
    for _ in range(50):
        try:
            design = _attempt(rng).replace({"hardware.interval": interval})
            return _with_newer_swarm(design, random.Random(f"swarm {seed}"))
        except fxpso.FxpsoError:
            continue
    raise AssertionError(f"every design of seed {seed} was refused")
