import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("package", "absent"),
    [
        ("fxpso", {"myhdl", "cocotb", "fxpso_hdl", "fxpso_sim", "matplotlib"}),
        ("fxpso_hdl", {"cocotb", "fxpso_sim"}),
        ("fxpso_sim.cli", {"numba", "myhdl", "matplotlib"}),
    ],
)
def test_imports_run_one_way(package, absent):
    code = f"import sys, {package}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert package in loaded
    assert not absent & set(loaded)
