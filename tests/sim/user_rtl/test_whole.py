"""Designs in many styles: each passes as it stands, and fails with each planted bug."""

import pytest

from fxpso_sim import check
from user_designs import BUGS, SOURCES, user_design, with_bug

# Words that the diagnosis must have. The bugs that are left out need only fail.
DIAGNOSES = {
    "asker:early-read": "before the plant has answered",
    "asker:other-variable-best": "for variable 1, it uses g of the variable before",
    "asker:signed-draw": "reads r2 as signed",
    "asker:last-never-moves": "particle 5, variable 0 is left out of the moves",
    "asker:reset-skips-last": "pbest_cost[5] is X",
    "climber:scan-skips-last": "misses a better point of particle 4",
    "climber:restart-keeps-power": "a best is not cleared",
    "climber:signed-power": "compared as signed",
    "climber:inertia-rounding": "w v is rounded toward-zero",
    "climber:no-lower-wall": "position has no lower limit",
    "flock:short-settle": "read too early",
    "flock:wrong-direction": "comparison is reversed",
    "flock:last-axis-skipped": "particle 3, variable 1 is left out",
    "flock:half-a-best": "variable 1 of the swarm best is not copied",
    "flock:same-draw": "r1 in place of r2",
    "herd:stale-pace": "old velocity",
    "herd:fixed-lower-cap": "limit",
    "herd:swapped-draws": "r1 and r2 are swapped",
    "herd:fixed-inertia": "ignores w",
    "herd:best-loss-not-reset": "pasture_loss starts at 0",
    "lanes:bounce-keeps-speed": "below its range, the velocity is kept",
    "lanes:no-mirror": "does not reflect",
    "lanes:narrow-gap": "10 bits, signed",
    "lanes:shared-sample": "another particle's",
    "lanes:velocity-not-reset": "row[0].unit.v is used while it is X",
    "notebook:loop-skips-last": "particle 3 is left out",
    "notebook:wrong-coefficient": "9 where the formula of v_next has 8",
    "notebook:no-lower-speed-limit": "v_next has no lower limit",
    "notebook:best-fitness-not-stored": "its own fitness is not kept",
    "packed_swarm:unsigned-score": "signedness",
    "packed_swarm:wall-keeps-speed": "above its range, the velocity is kept",
    "packed_swarm:tie-keeps-best": "equal fitness leaves a best",
    "pipe_unit:stage-skipped": "x of the next vector",
    "pipe_unit:first-variable-best": "g of variable 0",
    "pipe_unit:logical-shift": "unsigned",
    "pipe_unit:early-valid": "latency is 1, not 2",
    "pwm_tracker:pasted-best": "for particle 3, it uses p of the particle before",
    "pwm_tracker:best-after-move": "position after the move",
    "pwm_tracker:stale-velocity": "for particle 1, the position moves by v_next of its own last move",
    "pwm_tracker:narrow-power": "8 bits",
    "pwm_tracker:narrow-distance": "8 bits, signed",
    "ram_swarm:no-read-wait": "previous value",
    "ram_swarm:narrow-best-fitness": "top bits are lost",
    "ram_swarm:floor-for-round": "rounds floor",
    "step_unit:unlimited-step": "before its limit",
    "step_unit:swapped-coefficients": "c1 and c2 are swapped",
    "step_unit:missing-sensitivity": "change of g alone",
    "sweeper:short-read-wait": "does not wait for the RAM",
    "sweeper:last-skipped": "row 7 is never written",
    "sweeper:narrow-position-sum": "cut to 11 bits",
}


def cases(names):
    """Verilator takes seconds to build."""
    is_slow = [SOURCES[name.partition(":")[0]].endswith(".sv") for name in names]
    return [pytest.param(name, marks=[pytest.mark.full] * slow) for name, slow in zip(names, is_slow, strict=True)]


def verdict(bench):
    return check(bench, vectors=400, trials=1 if "[state]" in bench.read_text() else None)


@pytest.mark.parametrize("name", cases(SOURCES))
def test_a_sound_design_passes(name):
    result = verdict(user_design(name))
    assert result.passed, result
    assert result.compared > 1000
    assert result.simulator == {"v": "icarus", "sv": "verilator", "vhd": "ghdl"}[SOURCES[name].partition(".")[2]]


@pytest.mark.full
@pytest.mark.parametrize("name", [name for name in SOURCES if not name.endswith(("_unit", "sweeper"))])
def test_no_false_alarm_in_many_trials(name):
    assert check(user_design(name), trials=12, seed=7).passed


@pytest.mark.parametrize("case", cases(BUGS))
@pytest.mark.every(6)
def test_a_planted_bug_fails(case):
    result = verdict(with_bug(case))
    assert not result.passed
    assert case not in DIAGNOSES or DIAGNOSES[case] in result.diagnosis.explanation, result.diagnosis


def test_most_bugs_are_named():
    assert DIAGNOSES.keys() <= BUGS.keys()
    assert len(DIAGNOSES) >= 0.75 * len(BUGS)
