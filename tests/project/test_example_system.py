"""Firmware on PicoRV32 leads the arm through the generated C driver."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from helpers import ROOT, sh

pytestmark = pytest.mark.full
SYSTEM = ROOT / "examples/picorv32"


def test_the_firmware_gets_the_models_answers_and_they_reach_the_goals():
    printed = sh(sys.executable, SYSTEM / "run_system.py")
    assert "Every pose equals the model's." in printed
    steps = re.findall(r"goal (\S+), (\S+): shoulder +(\S+), elbow +(\S+), wrist +(\S+)", printed)
    assert len(steps) == 4
    for x, y, *angles in np.array(steps, float):
        assert abs(np.array([0.4, 0.3, 0.2]) @ np.exp(1j * np.cumsum(angles)) - complex(x, y)) < 0.0012


def test_firmware_that_starts_cold_is_caught():
    Path("cold.c").write_text((SYSTEM / "firmware.c").read_text().replace("start_warm", "start"))
    command = [sys.executable, SYSTEM / "run_system.py", "cold.c"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert "For the goal 0.47, 0.43 the firmware got" in done.stderr
