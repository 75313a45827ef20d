"""Prints the cycles a second at which Icarus runs a built-in design's plain test bench. Any release can run it."""

import re
import subprocess
import sys

import fxpso
from fxpso_hdl import generate
from fxpso_sim.cosim.icarus import icarus_tool
from timing import seconds_of

SHORTENED: dict[str, dict[str, object]] = {
    "himmelblau": {"swarm.fine_threshold": None, "swarm.iterations": 100, "swarm.fine_iterations": 100},
    "welded-beam": {"swarm.iterations": 8},
}


def cycles_a_second(design: fxpso.Design) -> float:
    """Works in the working folder. Compiling is not timed."""
    made = generate(design, ".", force=True)
    bench = made.verilog.with_name(f"{made.top}_tb.v")
    bench.write_text(bench.read_text().replace("$finish", '$display("at %0d", $time); $finish'))
    subprocess.run([icarus_tool("iverilog"), "-o", "tb", bench, made.verilog], check=True)
    command, outputs = [icarus_tool("vvp"), "-n", "tb"], []
    seconds = seconds_of(lambda: outputs.append(subprocess.check_output(command, text=True)))
    return int(re.findall(r"at (\d+)", outputs[0])[0]) / 10 / seconds


if __name__ == "__main__":
    print(cycles_a_second(fxpso.load(sys.argv[1], SHORTENED[sys.argv[1]])))
