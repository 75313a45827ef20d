"""`flow` simulates while it compares."""

import time

import psutil
import pytest

import fxpso
from fxpso_sim import flow, workflow


def simulators():
    return [child for child in psutil.Process().children(recursive=True) if child.name() == "vvp"]


def test_a_failed_comparison_ends_the_simulation(monkeypatch):
    endings = []

    def verify(*arguments, **options):
        try:
            return real_verify(*arguments, **options)
        except KeyboardInterrupt:
            endings.append("abandoned")
            raise

    def compare(*_, **__):
        for _ in range(6000):
            if simulators():
                raise fxpso.FxpsoError("the disk is full")
            time.sleep(0.01)

    real_verify = workflow.verify
    monkeypatch.setattr(workflow, "verify", verify)
    monkeypatch.setattr(workflow, "compare", compare)
    with pytest.raises(fxpso.FxpsoError, match="the disk is full"):
        flow(fxpso.load("sphere", {"constants.n": 2}), "out")
    assert (endings, simulators()) == (["abandoned"], [])
