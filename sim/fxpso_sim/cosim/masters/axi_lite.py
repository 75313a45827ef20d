"""An AXI4-Lite master."""

import itertools
from collections.abc import Generator, Iterator, Sequence

from fxpso_sim.cosim.drivers import BUS_PATIENCE, Master, NoAnswerError, Reading, Transfer

_OKAY, _SLVERR = 0, 2


class AxiLiteMaster(Master):
    prefix = "s_axil"

    def idle(self) -> None:
        self.drive(awaddr=0, awvalid=0, wdata=0, wstrb=15, wvalid=0, bready=1, araddr=0, arvalid=0, rready=1)
        self._protect(0)

    def _protect(self, kind: int) -> None:
        if self._pins.has(f"{self.prefix}_awprot"):
            self.drive(awprot=kind, arprot=kind)

    def perform(self, transfers: Sequence[Transfer], stalls: bool) -> Generator[None, None, list[Reading | None]]:
        """With `stalls`, a write's address or its data comes first, and responses are left waiting."""
        answers = []
        for transfer, lag in zip(transfers, itertools.cycle((1, 2, 0) if stalls else (0,))):
            # The core must treat all eight types alike.
            self._protect(transfer.offset // 4 % 8)
            self.drive(bready=not lag, rready=not lag)
            if transfer.data is None:
                self.drive(araddr=transfer.offset, arvalid=1)
                answers.append((yield from self._finish("arready", "r", lag)))
                continue
            if lag == 1:
                yield from self._alone("awready", awaddr=transfer.offset, awvalid=1)
            elif lag == 2:
                yield from self._alone("wready", wdata=transfer.data, wstrb=transfer.lanes, wvalid=1)
            self.drive(awaddr=transfer.offset, wdata=transfer.data, wstrb=transfer.lanes, awvalid=1, wvalid=1)
            answers.append((yield from self._finish("awready", "b", lag)))
        return answers

    def _alone(self, ready: str, **half: int) -> Iterator[None]:
        self.drive(**half)
        for _ in range(2):
            yield
            if self.sense(ready) != 0:
                raise NoAnswerError(f"s_axil_{ready} rose before a write had both its address and its data")

    def _wait(self, name: str) -> Iterator[None]:
        for _ in range(BUS_PATIENCE):
            if self.sense(name) == 1:
                return
            yield
        raise NoAnswerError(f"s_axil_{name} stayed low for {BUS_PATIENCE} cycles")

    def _finish(self, ready: str, channel: str, lag: int) -> Generator[None, None, Reading | None]:
        yield from self._wait(ready)
        yield
        self.drive(awvalid=0, wvalid=0, arvalid=0)
        yield from self._wait(f"{channel}valid")
        for _ in range(lag):
            yield
            if self.sense(f"{channel}valid") != 1:
                raise NoAnswerError(f"s_axil_{channel}valid fell before its response was taken")
        self.drive(bready=1, rready=1)
        response, data = self.sense(f"{channel}resp"), self.sense("rdata") if channel == "r" else 0
        if response not in (_OKAY, _SLVERR):
            raise NoAnswerError(f"s_axil_{channel}resp is {response}; expected OKAY or SLVERR")
        yield
        return data if response == _OKAY else None


MASTER = AxiLiteMaster
