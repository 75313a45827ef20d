"""Importing or using fxpso changes nothing for other code in the process."""

import sys
from pathlib import Path

import pytest

from fxpso_sim.tools.user_code import load_function
from helpers import ROOT, sh

# What a library does when it is imported is its own affair, so they all come first.
START = f"""
import sys
sys.path.append({str(ROOT / "tests/support")!r})
import cocotb, cocotb_tools.config, matplotlib.figure, numba.experimental, pydantic, scipy.optimize, scipy.stats, typer
import myhdl, numba
from process_state import changes, snapshot
"""
USES = """
import contextlib, fxpso, fxpso_hdl, fxpso_sim
for name in fxpso_sim.__all__:
    getattr(fxpso_sim, name)
assert changes(before) == [], changes(before)

design = fxpso.load("himmelblau", {"swarm.iterations": 3})
fxpso.run(design, trials=300, jobs=2)
fxpso_hdl.generate(design, "core")
assert fxpso_sim.verify(design, vectors=5).passed
assert fxpso_sim.verify(design, simulator="myhdl", vectors=5).passed
fxpso_sim.compare(design, bits=[12], trials=10).save("study")
from fxpso_sim.cli import main
arguments, sys.argv = sys.argv, ["fxpso", "run", PID + "/gains.toml", "--plant", PID + "/loop.py:step_error"]
sys.argv += ["--set", "swarm.iterations=1"]
try:
    main()
except SystemExit as end:
    assert end.code == 0
sys.argv = arguments
print("changed:", changes(before))
"""
COUNTER = """
@myhdl.block
def counter(clk, count):
    @myhdl.always(clk.posedge)
    def step():
        count.next = count + 1
    return step

@myhdl.block
def clock(clk):
    @myhdl.always(myhdl.delay(5))
    def toggle():
        clk.next = not clk
    return toggle
"""


def script(*parts):
    Path("script.py").write_text("\n".join(parts))
    return sh(sys.executable, "script.py").splitlines()[-1]


@pytest.mark.full
def test_the_state_of_the_process_is_kept():
    assert script(START, f"PID = {str(ROOT / 'examples/pid')!r}", "before = snapshot()", USES) == "changed: []"


def test_planted_changes_are_seen():
    plant = "myhdl.toVerilog.directory = 'gone'; myhdl._block.inspect = None; sys.path.append('x')"
    found = script(START, "before = snapshot()", plant, "print(*changes(before))")
    assert found == "imports myhdl._block.inspect toVerilog.directory"


def test_the_users_own_numba_code_compiles():
    code = """
import fxpso, numba, numba.experimental

@numba.experimental.jitclass([("x", numba.int64)])
class Box:
    def __init__(self, x):
        self.x = x

made = {}
exec("def double(x): return x + x", made)
print(Box(3).x, numba.njit(made["double"])(4))
"""
    assert script(code) == "3 8"


def test_the_users_own_myhdl_and_ours_do_not_meet(himmelblau):
    from fxpso_hdl import generate

    code = """
import fxpso, fxpso_hdl, fxpso_sim
clk, count = myhdl.Signal(False), myhdl.Signal(myhdl.modbv(0)[8:])
simulation = myhdl.Simulation(clock(clk), counter(clk, count))
simulation.run(100, quiet=1)
myhdl.toVerilog.header, myhdl.toVerilog.standard = "// mine", "1995"
fxpso_hdl.generate(fxpso.load("himmelblau"), "beside")
assert fxpso_sim.verify(fxpso.load("himmelblau", {"swarm.iterations": 1}), simulator="myhdl", vectors=1).passed
simulation.run(100, quiet=1)
result = myhdl.now(), int(count)
simulation.quit()
counter(clk, count).convert()
print(*result)
"""
    assert script("import myhdl", COUNTER, code) == "200 20"
    assert "// mine" in Path("counter.v").read_text()
    alone = generate(himmelblau, "alone").verilog
    assert Path("beside", alone.name).read_text() == alone.read_text()


def test_a_floating_wire_still_stops_conversion():
    import myhdl

    from fxpso_hdl._myhdl import bit
    from fxpso_hdl.export.isolation import with_myhdl

    @myhdl.block
    def floating(out):
        loose = bit()

        @myhdl.always_comb
        def copy():
            out.next = loose

        return copy

    with pytest.raises(myhdl.ToVerilogWarning, match="not driven"):
        with_myhdl(lambda: myhdl.toVerilog(floating(bit())))


@pytest.mark.parametrize(
    "source", ["import gains\ndef f(): return gains.K", "def f():\n import gains\n return gains.K"]
)
def test_each_users_file_imports_its_own_neighbours(source):
    path = sys.path[:]
    for gain in "12":
        Path(gain).mkdir()
        Path(gain, "gains.py").write_text(f"K = {gain}")
        Path(gain, "model.py").write_text(source)
    first, second = (load_function("--plant", f"{gain}/model.py:f") for gain in "12")
    assert [first(), second(), first()] == [1, 2, 1]
    assert sys.path == path
    assert "gains" not in sys.modules
