"""One run of a compiled bench.

The clock has a period of 10 ns. The bench prints `@fxpso CYCLE LABEL BITS` for each word that changes. At 2 ns after a
rising edge it may print `@fxpso CYCLE` and wait for a line: the cycle by which to ask again, and all the inputs.
cocotb is not used here, because it cannot see arrays and records in every simulator, and takes a second to start.
"""

import collections
import contextlib
import os
import re
import select
import subprocess
from collections.abc import Iterator, Mapping

import psutil

from fxpso_sim.tools.process import TURN_SECONDS, SimulationError, check_not_abandoned, started
from fxpso_sim.user_rtl.signals.nets import UserNet
from fxpso_sim.user_rtl.signals.recording import Recording
from fxpso_sim.user_rtl.simulation.program import BuiltBench

# The bench reports at least this often, so that a design that is only slow is not taken to have hung.
_LONGEST_STRIDE = 100
_STILL_SECONDS = 5


class Session:
    """`stimulus` has the inputs as they were sent, by cycle, so that a run can be repeated."""

    def __init__(self, program: BuiltBench, process: subprocess.Popen[bytes], levels: Mapping[UserNet, int]) -> None:
        assert process.stdin
        assert process.stdout
        self._program, self._process = program, process
        self._to, self._from = process.stdin.fileno(), process.stdout.fileno()
        self._rest, self._inputs, self._said = "", 0, collections.deque[str](maxlen=40)
        self.recording, self.cycle, self.stimulus = Recording(), 0, dict[int, int]()
        for net in levels:
            self.drive(net, levels[net])
        self._listen()
        # Each input gets a level before anything else happens, so that an asynchronous reset has an edge.
        self.advance(0)

    def drive(self, net: UserNet, value: int) -> None:
        """It takes effect in this cycle. A VHDL integer is kept in its range, since GHDL would stop."""
        value = min(max(value, net.span[0]), net.span[1]) if net.span else value
        low, mask = self._program.places[net.word] + net.low, (1 << net.bits) - 1
        self._inputs = self._inputs & ~(mask << low) | (value & mask) << low

    def advance(self, cycle: int) -> None:
        """Run until just after that edge, or until a live word has changed."""
        self.stimulus[self.cycle] = self._inputs
        line = f"{min(cycle, self.cycle + _LONGEST_STRIDE)} {self._inputs:0{self._program.bits}b}\n".encode()
        with contextlib.suppress(BrokenPipeError):
            while line:
                line = line[os.write(self._to, line) :]
        self._listen()

    def run_to(self, cycle: int) -> None:
        while self.cycle < cycle:
            self.advance(cycle)

    def repeat(self, stimulus: Mapping[int, int], cycles: int) -> None:
        for cycle, inputs in stimulus.items():
            if cycle < cycles:
                self.run_to(cycle)
                self._inputs = inputs
        self.run_to(cycles)

    def _listen(self) -> None:
        add, words = self.recording.add, self._program.words
        for text in self._output():
            *lines, self._rest = (self._rest + text).split("\n")
            for line in lines:
                said, _, ours = line.partition("@fxpso ")
                if said:
                    self._said.append(said[:300])
                match ours.split():
                    case [cycle, label, bits] if label in words:
                        add(words[label], int(cycle), bits)
                    case [cycle]:
                        self.cycle = self.recording.cycles = int(cycle)
                        return
        reasons = [line.strip() for line in self._said if re.search(r"(?i)fatal|error|failure|\$finish", line)]
        raise SimulationError(
            f"the simulation ended early, after cycle {self.cycle}"
            + (f": {reasons[0]}" if reasons else "; look for $finish, $stop or $fatal")
        )

    def _output(self) -> Iterator[str]:
        """A hang is measured in the simulator's own processor time, so that a busy machine does not fail a run."""
        turns, first = 0, None
        while True:
            check_not_abandoned()
            if select.select([self._from], [], [], TURN_SECONDS)[0]:
                if not (data := os.read(self._from, 1 << 16)):
                    return
                yield data.decode(errors="replace")
            if (turns := turns + 1) > 3:
                with contextlib.suppress(psutil.Error):
                    used = sum(psutil.Process(self._process.pid).cpu_times()[:2])
                    first = used if first is None else first
                    if used - first > _STILL_SECONDS:
                        raise SimulationError(
                            f"simulated time stood still for {_STILL_SECONDS} s; "
                            "look for a combinational or zero-delay loop"
                        )


@contextlib.contextmanager
def running(program: BuiltBench, levels: Mapping[UserNet, int]) -> Iterator[Session]:
    """From power-up, with these levels on the inputs and 0 on the others."""
    with started(program.command, program.folder, None) as process:
        yield Session(program, process, levels)
