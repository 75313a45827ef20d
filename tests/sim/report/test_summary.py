"""What `flow` says first, and what it tells the user to do next, for each way that it can end."""

import html
import re
import shlex
from dataclasses import replace
from pathlib import Path

import pytest
from typer.testing import CliRunner

import fxpso
from fxpso_sim import flow, workflow
from fxpso_sim.cli.commands import app
from fxpso_sim.cli.flow_text import of_flow
from fxpso_sim.report.summary import Invocation
from fxpso_sim.workflow import summary_of
from helpers import design

SWARM = {"algorithm": "pso", "particles": 8, "iterations": 40}
TYPED = Invocation("bowl.toml")


def bowl(bits=20, **options):
    return design("(x - 1.3)**2 + 1", {"x": (-5, 5)}, swarm=SWARM, arithmetic={"bits": bits}, **options)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return summary_of(flow(bowl(), tmp_path_factory.mktemp("flow"), trials=20))


def words(text):
    return " ".join(text.split())


def page_of(summary):
    """The report's words."""
    page = summary.generated.verilog.with_name("report.html").read_text("utf-8")
    return words(html.unescape(re.sub(r"</?code>", "", page.partition("<body>")[2])))


def after_a_run(summary, made):
    """As if the flow had been of another design, which spares a simulation."""
    result = fxpso.run(made)
    checked = replace(summary.verification, solutions=result.trials[0].solutions)
    return replace(summary, run=result, verification=checked, comparison=replace(summary.comparison, design=made))


def obey(summary, made):
    """Runs the command that is suggested."""
    Path("bowl.toml").write_text(made.to_toml())
    done = CliRunner().invoke(app, shlex.split(summary.next_step(TYPED).command)[1:])
    assert done.exit_code == 0, done.output
    return done.stdout


def test_a_pass_fits_a_screen_and_leads_with_the_verdict(sound):
    lines = of_flow(sound, TYPED).splitlines()
    assert lines[0] == "PASSED: the Verilog matches the model, and the arithmetic is accurate."
    assert len(lines) <= 24
    assert float(lines[4].split()[0]) == pytest.approx(1.3, abs=0.01)
    labels = [line.split()[0] for line in lines[5:] if line[:1].strip()]
    assert labels == ["RTL", "Arithmetic", "Search", "Size", "Time", "Open", "Next"]
    assert [path.suffix for path in sound.files if path.is_file()] == [".html", ".md", ".v"]
    assert lines[-1].strip() == "fxpso synth bowl.toml --part ecp5-25k --fit"


def test_the_report_has_the_same_order_and_the_core(sound):
    page = page_of(sound)
    facts = [line for lines in sound.facts.values() for line in lines]
    order = [
        sound.verdict,
        "from the simulated Verilog",
        *facts,
        "fxpso synth",
        "no bus",
        "result_index_x",
        "Baselines",
    ]
    assert sorted(order, key=page.index) == order
    assert f'href="{sound.generated.datasheet.name}"' in page
    assert f'href="{sound.generated.verilog.name}"' in page


def test_a_fault_in_the_rtl_comes_first(monkeypatch):
    def generate(*arguments, **options):
        made = real_generate(*arguments, **options)
        text, count = re.subn(r"( result_count <?= )", r"\1~", made.verilog.read_text())
        assert count
        made.verilog.write_text(text)
        return made

    real_generate = workflow.generate
    monkeypatch.setattr(workflow, "generate", generate)
    result = flow(bowl(), "out", trials=10)
    summary = summary_of(result)
    assert (result.passed, result.to_dict()["verdict"]) == (False, "FAILED")
    assert of_flow(summary, TYPED).startswith("FAILED: the Verilog does not match the model.")
    for text in (words(of_flow(summary, TYPED)), page_of(summary)):
        for part in ("First mismatch in core", "Do not use this core", result.verification.replay, ".vcd"):
            assert part in text
        assert "PASSED" not in text


def test_spoilt_arithmetic_keeps_its_warning_and_offers_the_remedy():
    made = bowl(bits=6)
    summary = summary_of(flow(made, "out", trials=10))
    assert summary.verdict.startswith("PASSED WITH WARNINGS: the Verilog matches the model, but the arithmetic spoils")
    for text in (words(of_flow(summary, TYPED)), page_of(summary)):
        assert words(summary.comparison.notes[0].splitlines()[1]) in text
    _, command, _, option, setting = shlex.split(summary.next_step(TYPED).command)
    assert (command, option, setting) == ("flow", "--set", "arithmetic.bits=")
    assert replace(summary, passed=False).verdict.startswith("FAILED: the Verilog matches the model, but")


def test_a_warning_of_the_run_alone_is_not_lost(sound):
    summary = after_a_run(sound, bowl(bits=6))
    assert "WARNING: The arithmetic spoils the answer." in of_flow(summary, TYPED)


def test_a_note_is_shown_and_qualifies_the_verdict(sound):
    made = design("(x - 1.3)**2 + 1", {"x": (-5, 5), "idle": (0, 1)}, swarm=SWARM, arithmetic={"bits": 20})
    text = of_flow(after_a_run(sound, made), TYPED)
    assert text.startswith("PASSED WITH WARNINGS")
    assert "\nnote: no formula uses idle\n" in text


def test_no_feasible_point_is_no_answer(sound):
    made = bowl(constraints=["x**2 >= 30"])
    summary = after_a_run(sound, made)
    assert summary.verdict == "NO ANSWER: the Verilog matches the model, but the search found no feasible point."
    assert "Nearest to feasible" in of_flow(summary, TYPED)
    assert "swarm.iterations=160" in summary.next_step(TYPED).command
    hopeless = replace(summary, comparison=replace(summary.comparison, own=replace(sound.comparison.own, feasible=0)))
    assert "20 of 20 trials found no feasible point" in obey(hopeless, made)


def test_part_of_a_trial_is_said_to_be_so(sound):
    summary = replace(sound, verification=replace(sound.verification, complete=False, solutions=()))
    text = of_flow(summary, TYPED)
    assert text.startswith("PASSED WITH WARNINGS: the Verilog matches the model over part of a trial")
    assert "Answer, from the bit-accurate model" in text
    assert "The simulated solve" not in text
    assert text.endswith("fxpso verify bowl.toml --passes 0")


def test_verilog_that_was_not_simulated_has_not_passed(sound):
    summary = replace(sound, verification=replace(sound.verification, simulator="myhdl"))
    assert summary.verdict == "NOT VERIFIED: the MyHDL source matches the model, but the Verilog was not simulated."
    assert re.search("install .*(iverilog|icarus)", summary.next_step(TYPED).command)


def test_a_simulator_that_breaks_is_no_mismatch(sound):
    checked = replace(sound.verification, passed=False, errors=("vvp ended early",))
    text = of_flow(replace(sound, verification=checked, passed=False), TYPED)
    assert text.startswith("FAILED: the Verilog could not be checked.")
    assert "vvp ended early" in text


@pytest.mark.parametrize(
    ("verdict", "ending"),
    [("worse", "but the arithmetic loses some accuracy."), ("undecided", "and no fault was found in the arithmetic.")],
)
def test_accuracy_is_claimed_only_when_it_is_shown(sound, verdict, ending):
    own = replace(sound.comparison.own, verdict=verdict, median=1.25)
    summary = replace(sound, comparison=replace(sound.comparison, own=own))
    assert summary.verdict.endswith(ending)
    assert "The median objective is 1.25 against 1." in summary.facts["Arithmetic"]
    assert ("arithmetic.bits=" in summary.next_step(TYPED).command) == (verdict == "worse")


def test_an_answer_that_other_trials_beat_is_said_to_be_so(sound):
    summary = replace(sound, comparison=replace(sound.comparison, goal=0.5))
    assert summary.verdict.endswith("but other trials found better answers.")
    assert "1,288 evaluations" in obey(summary, bowl())


def comb(**swarm):
    """It has 13 equal minima."""
    return design("sin(x)**2", {"x": (-20, 20)}, swarm={"algorithm": "ndpso", **swarm})


@pytest.mark.parametrize(
    ("swarm", "key"), [({"solutions": 3}, "solutions=6"), ({"solutions": 16, "evaluations": 1500}, "evaluations=")]
)
def test_missed_optima(sound, swarm, key):
    summary = after_a_run(sound, comb(**swarm))
    assert summary.verdict.endswith("but some optima may be missing.")
    assert f"--set swarm.{key}" in summary.next_step(TYPED).command
    listed = re.findall(r"^ +-?\d.*", obey(summary, comb(**swarm)), re.MULTILINE)
    assert len(listed) > len(summary.solutions)


@pytest.mark.full
def test_an_external_objective_has_no_time_of_its_own():
    made = design("external", {"x": (-5, 5)}, swarm=SWARM, arithmetic={"bits": 16})
    summary = summary_of(flow(made, "out", trials=10, plant=lambda x: (x - 1.3) ** 2 + 1))
    assert summary.facts["Time"] == ["Your plant sets the pace. This solve asked it for 328 readings."]
    assert "Connect your plant" in page_of(summary)


def test_a_large_answer_is_cut_to_a_screen(sound):
    large = replace(sound.solutions[0], x={f"x[{n}]": n for n in range(100)})
    text = of_flow(replace(sound, verification=replace(sound.verification, solutions=(large,) * 20)), TYPED)
    assert "These are 4 of 20 solutions and 12 of 100 variables." in text
    assert len(text.splitlines()) < 40


def test_a_suggested_command_keeps_the_options_that_it_takes():
    typed = Invocation("my file.toml", ["swarm.particles=4"], ["r=[1, 2]"], "p.py:f", 7, Path("out"))
    start = "'my file.toml' --set swarm.particles=4"
    assert typed.command("synth") == f"fxpso synth {start} -o out"
    assert typed.command("run", "--float") == f"fxpso run {start} --input 'r=[1, 2]' --plant p.py:f --seed 7 --float"
