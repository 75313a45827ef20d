"""How good is `verify`? Each mutant of a core is caught, or is shown to change nothing."""

import collections
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from fxpso.defaults.planning import plan_of
from fxpso_hdl.export.convert import verilog_of
from fxpso_sim import verify
from fxpso_sim.cosim.simulation import Workbench
from helpers import HIMMELBLAU, design
from mutants import is_equivalent, mutants_of

COUNT, SEED = 270, 0


@pytest.mark.full
def test_the_campaign(monkeypatch):
    monkeypatch.setattr(Workbench, "waveform", lambda *arguments: None)
    swarm = {"algorithm": "pso", "particles": 6, "iterations": 20}
    made = design(HIMMELBLAU, {"x": (-6, 6), "y": (-5, 4)}, swarm=swarm, arithmetic={"bits": 20})
    source, mutants = verilog_of(plan_of(made)), mutants_of(verilog_of(plan_of(made)), COUNT, SEED)

    # A state machine's next state.
    controls = [mutant for mutant in mutants if re.search(r"state <= S_(ISSUE|DRAIN|DECIDE|READY);", mutant.before)][:3]
    assert controls

    # Some logic has no effect on the particles that enter the pipeline, of 30 cycles, before the first has left it.
    larger = made.replace({"swarm.particles": 64})
    larger_source = verilog_of(plan_of(larger))

    def is_caught_in_the_larger(mutant, folder):
        (folder / "larger.v").write_text(larger_source.replace(mutant.before, mutant.after))
        result = verify(larger, rtl=folder / "larger.v", folder=folder)
        return larger_source.count(mutant.before) == 1 and bool(result.first_mismatches)

    def fate(number):
        folder, mutated = Path(str(number)), mutants[number].applied_to(source)
        folder.mkdir()
        (folder / "mutant.v").write_text(mutated)
        result = verify(made, rtl=folder / "mutant.v", folder=folder)
        assert not any("does not compile" in error for error in result.errors)
        # The prover is checked too, on some mutants that are known to differ.
        equivalent = (result.passed or mutants[number] in controls) and is_equivalent(source, mutated, folder)
        if not result.passed:
            assert not (equivalent and any(isinstance(one.got, int) for one in result.first_mismatches)), number
        found = "caught" if not result.passed else "equivalent" if equivalent else "survived"
        if found == "survived" and is_caught_in_the_larger(mutants[number], folder):
            found = "caught in the larger core"
        print(found, mutants[number], flush=True)
        return found

    with ThreadPoolExecutor(2) as pool:
        fates = collections.Counter(pool.map(fate, range(COUNT)))
    print(fates)
    assert fates["caught"] >= 200
    assert fates["survived"] == 0
