"""The disk cache never gives stale or damaged code."""

import os
import runpy
from pathlib import Path

import numpy as np
import pytest

from fxpso.compiler import machine, translate

SOURCE = """
from fxpso.compiler.jit import entry, kernel

GAIN = 2

@kernel
def inner(x):
    return GAIN * x + 1

@entry
def outer(out):
    out[0] = inner(10)
"""


@pytest.fixture
def outer(monkeypatch):
    """Runs a source as a new process would. Gives its result, and whether it had to be compiled."""
    monkeypatch.setenv("FXPSO_CACHE", "cache")
    compiled, optimise = [], machine._optimised
    monkeypatch.setattr(machine, "_optimised", lambda text: compiled.append(text) or optimise(text))

    def run(source=SOURCE):
        Path("kernels.py").write_text(source)
        translate._definitions.cache_clear()
        compiled.clear()
        runpy.run_path("kernels.py")["outer"](out := np.zeros(1, np.int64))
        return out[0], bool(compiled)

    return run


def test_an_edit_to_a_called_kernel_or_to_a_constant_renews_the_cache(outer):
    assert outer() == (21, True)
    assert outer() == (21, False)
    assert outer(SOURCE.replace("+ 1", "+ 5")) == (25, True)
    assert outer(SOURCE.replace("GAIN = 2", "GAIN = 3")) == (31, True)
    assert outer(SOURCE + "UNUSED = 1") == (21, False)


def test_a_damaged_file_is_rebuilt(outer):
    outer()
    (file,) = Path("cache/kernels").iterdir()
    for size in (file.stat().st_size - 1, 10, 0):
        os.truncate(file, size)
        assert outer() == (21, True)
    assert outer() == (21, False)


def test_another_processor_does_not_share_the_code(outer, monkeypatch):
    outer()
    fewer = machine.cpu_features().partition(",")[2]
    monkeypatch.setattr(machine, "cpu_features", lambda: fewer)
    assert outer() == (21, True)


def test_a_cache_that_cannot_be_written_is_no_error(outer):
    Path("cache").touch()
    assert outer() == outer() == (21, True)
