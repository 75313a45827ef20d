"""The error rates that the docs promise, by enumeration; and each command's verdict on spoilt arithmetic."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from fxpso_sim.stats.estimates import quantile
from fxpso_sim.stats.scores import difference, success_verdict
from helpers import cli, cli_json, design


def chance_of(verdict, trials, lost, gained):
    """Over every count of pairs that float alone, and fixed point alone, could win."""
    counts = [(a, b) for a in range(trials + 1) for b in range(trials + 1 - a)]
    chosen = [(a, b, trials - a - b) for a, b in counts if success_verdict(a, b, trials) == verdict]
    return stats.multinomial.pmf(chosen, trials, [lost, gained, 1 - lost - gained]).sum() if chosen else 0.0


@pytest.mark.parametrize("trials", [10, 20, 50, 70, 100, 128, 200])
def test_a_loss_of_five_points_gets_either_verdict_under_five_times_in_a_hundred(trials):
    for gained in (0, 0.005, 0.02, 0.1, 0.3, 0.45):
        assert chance_of("equivalent", trials, 0.05 + gained, gained) <= 0.05
        assert chance_of("worse", trials, 0.05 + gained, gained) <= 0.05


def test_the_success_test_has_power():
    assert chance_of("equivalent", 200, 0.005, 0.005) > 0.85
    assert chance_of("worse", 200, 0.15, 0.01) > 0.95


@pytest.mark.parametrize(("trials", "target", "verdict"), [(9, None, "undecided"), (10, None, "equivalent"),
                                                           (69, 1, "undecided"), (70, 1, "equivalent")])  # fmt: skip
def test_identical_runs_are_undecided_until_there_are_enough(trials, target, verdict):
    assert difference(np.zeros(trials), np.zeros(trials), 0.1, target).verdict == verdict
    assert (difference(np.zeros(trials), np.zeros(trials), 0.1).high is None) == (trials < 10)


@pytest.mark.parametrize("trials", [10, 11, 16, 25, 40])
def test_a_median_that_is_just_too_poor_is_rarely_equivalent(trials):
    """Half of the fixed-point trials miss by more than the margin, which is the hardest case for a median."""
    passes = [
        difference((np.arange(trials) < missed) * 1.0, np.zeros(trials), 0.5).verdict == "equivalent"
        for missed in range(trials + 1)
    ]
    assert passes[0]
    assert stats.binom.pmf(np.flatnonzero(passes), trials, 0.5).sum() <= 0.05


@pytest.mark.parametrize("trials", range(1, 40))
def test_the_interval_of_a_median_holds_it_95_times_in_100(trials):
    found = quantile(np.arange(trials) * 1.0, 0.5)
    assert found.value == (trials - 1) / 2
    if trials < 6:
        assert found.low is found.high is None
    else:
        assert stats.binom.pmf(np.arange(found.low + 1, found.high + 1), trials, 0.5).sum() >= 0.95


def written(**sections):
    sections["swarm"] = {"particles": 10, "iterations": 150}
    made = design("(x - 0.75)**2", {"x": (-1e11, 1e11)}, version=1, **sections)
    Path("far.toml").write_text(made.to_toml())
    return "far.toml"


def test_flow_fails_when_the_formats_are_its_own():
    document = cli_json("flow", written(), "--trials", 20, "-o", "out", code=1)
    assert document["verify"]["passed"]
    assert [one["accurate"] for one in (document, *map(document.get, ("run", "generate", "compare")))] == [False] * 4
    assert not document["passed"]
    assert document["compare"]["margin"] < 1
    assert document["compare"]["fewest_bits"] is None
    assert document["verdict"] == "FAILED"
    page = Path("out/report.html").read_text()
    assert "FAILED: the Verilog matches the model, but the arithmetic spoils the answer." in page
    assert document["compare"]["notes"][0].splitlines()[1] in page


@pytest.mark.full
def test_flow_warns_when_the_formats_are_the_users():
    said = cli("flow", written(arithmetic={"bits": 16}), "--trials", 10).stdout
    assert said.startswith("PASSED WITH WARNINGS: the Verilog matches the model, but the arithmetic spoils the answer.")
    assert said.splitlines()[2] == "WARNING: The arithmetic spoils the answer."


@pytest.mark.parametrize("command", [["run"], ["generate"], ["compare", "--bits", 16, "--trials", 10]])
@pytest.mark.every(3)
def test_the_warning_comes_first(command):
    assert cli(*command, written()).stdout.startswith("WARNING: The arithmetic spoils the answer.")


@pytest.mark.full
def test_tune_mends_the_design_or_says_what_is_wrong():
    import fxpso
    from fxpso_sim import tune

    # Float must converge, or the tolerance is rightly widened to its scatter.
    result = tune(fxpso.load(written(), {"swarm.iterations": 200}), trials=32)
    assert result.tolerance < 1
    assert result.to_dict()["accurate"] == result.passed
    assert not result.passed or fxpso.run(result.design, trials=20).accurate
