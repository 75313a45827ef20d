"""Routes the cores of hybrid and pso for the same problems, and prints their table in docs/fpga.md."""

import fxpso
from fxpso.defaults.planning import plan_of
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.top import pass_cycles
from fxpso_sim import synth
from timing import header, row


def can() -> fxpso.Design:
    problem = {"minimize": "2*pi*r*(r + h)", "constraints": ["pi*r**2*h >= 1000"]}
    variables = {"r": {"min": 1, "max": 20}, "h": {"min": 1, "max": 50}}
    return fxpso.Design.from_dict({"problem": problem, "variables": variables})


def main() -> None:
    cases = {
        "Rosenbrock, 2 variables": fxpso.load("rosenbrock", {"version": 2}),
        "A can, with a constraint": can(),
        "Rastrigin, 10 variables, serial shape": fxpso.load(
            "rastrigin", {"version": 2, "constants.n": 10, "hardware.shape": "serial"}
        ),
    }
    header(
        "Problem", "LUTs", "LUTs as a multiple of `pso`'s", "Block RAMs (`pso`)", "MHz", "Evaluations a clock (`pso`)"
    )
    for name, design in cases.items():
        designs = [design.replace({"swarm.algorithm": algorithm}) for algorithm in ("hybrid", "pso")]
        hybrid, pso = synth(designs[0], "ecp5-85k"), synth(designs[1], "ecp5-85k", seeds=0)
        rates = [plan.particles / pass_cycles(Layout(plan)) for plan in map(plan_of, designs)]
        area = (f"{hybrid.luts:,}", f"{hybrid.luts / pso.luts:.2f}", f"{hybrid.brams} ({pso.brams})")
        row(name, *area, f"{hybrid.fmax_mhz:.0f}", "{:.3f} ({:.3f})".format(*rates))


if __name__ == "__main__":
    main()
