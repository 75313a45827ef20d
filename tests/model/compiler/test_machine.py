"""Compiled code is freed safely."""

import subprocess
import sys

IN_CYCLES = """
import gc
from fxpso.compiler import machine

kept = [[machine.compiled(f"define void @kernel(ptr %p) {{ store i64 {n}, ptr %p ret void }}")] for n in range(40)]
for cycle in kept:
    cycle.append(cycle)
machine._compiled.cache_clear()
del kept, cycle
print(gc.collect() > 40)
"""


def test_the_garbage_collector_may_free_code_in_any_order():
    """A fault here would kill the process."""
    done = subprocess.run([sys.executable, "-c", IN_CYCLES], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout) == (0, "True\n")
