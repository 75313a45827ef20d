"""The program that runs a bench on a model that Verilator has built. It is started in the job's folder.

It reads and writes the model's memory. Through cocotb and VPI, a cycle takes many times as long as the model needs.
"""

import contextlib
import ctypes
import functools
import json
import sys
from pathlib import Path

from fxpso_sim.cosim.bench import CLOCK_NS, Bench, first_dumped_cycle
from fxpso_sim.cosim.drivers import MissingSignalError

MODEL = "model.so"


class _Pins:
    def __init__(self, model: ctypes.CDLL, top: str) -> None:
        self._model, self._top = model, top
        self._signal = functools.cache(self._find)
        model.fxpso_find.restype = ctypes.c_void_p

    def _find(self, name: str) -> tuple[memoryview, int]:
        """Its bytes, and the mask of its bits."""
        bits = ctypes.c_int()
        # Ports are in the scope TOP. The module's own are copies.
        for scope in ("TOP", self._top):
            if address := self._model.fxpso_find(scope.encode(), name.encode(), ctypes.byref(bits)):
                memory = (ctypes.c_char * -(-bits.value // 8)).from_address(address)
                return memoryview(memory).cast("B"), (1 << bits.value) - 1
        raise MissingSignalError(f"{self._top} has no signal {name}")

    def pointer(self, name: str) -> object:
        return ctypes.byref(ctypes.c_char.from_buffer(self._signal(name)[0])) if self.has(name) else None

    def has(self, name: str) -> bool:
        with contextlib.suppress(MissingSignalError):
            return bool(self._signal(name))
        return False

    def read(self, name: str) -> int:
        return int.from_bytes(self._signal(name)[0], "little")

    def write(self, name: str, value: int) -> None:
        memory, mask = self._signal(name)
        memory[:] = (value & mask).to_bytes(len(memory), "little")


def main(top: str) -> None:
    job, model = json.loads(Path("job.json").read_text()), ctypes.CDLL(f"./{MODEL}")
    with Path("events.jsonl").open("w") as log:
        # Tells the parent that the model could be loaded.
        print(file=log, flush=True)
        model.fxpso_open(CLOCK_NS, ctypes.c_int64(first_dumped_cycle(job)))
        pins = _Pins(model, top)
        # The bench has read each of these before it lets more than one cycle pass.
        watched = [pins.pointer(name) for name in ("busy", "done", "trace_valid")]
        bench = Bench(job, pins, log)
        try:
            with contextlib.suppress(StopIteration):
                steps = bench.run()
                most = next(steps)
                while cycles := model.fxpso_advance(most, *watched):
                    most = steps.send(cycles)
        except MissingSignalError as error:
            bench.record("error", {}, message=str(error))
        model.fxpso_close()


if __name__ == "__main__":
    main(sys.argv[1])
