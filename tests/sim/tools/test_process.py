import time
from pathlib import Path

import psutil
import pytest

from fxpso_sim.tools.process import background, build


def test_leaving_a_pool_ends_a_build_in_a_pool_within_it():
    def outer():
        with background(1) as pool:
            pool.submit(build, ["sh", "-c", "echo $$ > a; mv a pid; exec sleep 60"], Path(), "it").result()

    with background(1) as pool:
        waiting = pool.submit(outer)
        while not Path("pid").exists() and not waiting.done():
            time.sleep(0.01)
    with pytest.raises(KeyboardInterrupt):
        waiting.result()
    assert not psutil.pid_exists(int(Path("pid").read_text()))
