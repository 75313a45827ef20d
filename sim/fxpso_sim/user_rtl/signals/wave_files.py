"""Reads a waveform that another simulator wrote: VCD, FST or GHW."""

import bisect
import contextlib
import itertools
import os
import re
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pywellen

from fxpso import FxpsoError
from fxpso.io.files import read_text
from fxpso_sim.user_rtl.signals.names import Finder
from fxpso_sim.user_rtl.signals.nets import INTEGER_RANGE, Recorded, SignalTable, UserNet
from fxpso_sim.user_rtl.signals.recording import Recording

WAVE_SUFFIXES = (".vcd", ".fst", ".ghw")
MAX_TRACE_BYTES = 200_000_000
_AS_VERILOG = str.maketrans("UWHLuwhl-", "xx10xx10x")


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    """wellen panics at some damaged files, and prints past Python's streams."""
    sys.stdout.flush()
    kept = [os.dup(1), os.dup(2)]
    try:
        with Path(os.devnull).open("w") as nowhere:
            for number in (1, 2):
                os.dup2(nowhere.fileno(), number)
            yield
    except (KeyboardInterrupt, FxpsoError):
        raise
    except BaseException as error:
        if "multi-dimensional" in str(error):
            raise FxpsoError(
                f"{path} has an array with several indices, which fxpso cannot read from GHW; "
                "check the design itself, with [rtl] in place of [trace]"
            ) from None
        reason = str(error).partition("\n")[0][:120]
        raise FxpsoError(f"{path} was cut off, or is not valid {path.suffix[1:].upper()}: {reason}") from None
    finally:
        for number, copy in enumerate(kept, 1):
            os.dup2(copy, number)
            os.close(copy)


class WaveFile:
    """`notes` say if the file ends in the middle. `times` has the time of each rising edge, once it is recorded."""

    def __init__(self, path: Path, scratch: Path) -> None:
        self._path, self.notes, self.times = path, list[str](), list[int]()
        source = self._whole_vcd(scratch) if path.suffix.lower() == ".vcd" else path
        if not source.is_file() or source.stat().st_size > MAX_TRACE_BYTES:
            raise FxpsoError(f"cannot read {path}: expected a file of up to {MAX_TRACE_BYTES:,} bytes")
        self._variables: dict[str, Any] = {}
        nets, self._constants = dict[str, UserNet](), dict[str, int]()
        with _reading(path):
            self._file = pywellen.Waveform(str(source), multi_threaded=False)
            for variable in self._file.all_vars():
                if net := self._net(variable):
                    nets[net.name], self._variables[net.word] = net, variable
        self.finder = Finder(SignalTable(path.name, nets, self._constants), str(path))

    def _whole_vcd(self, scratch: Path) -> Path:
        """A copy in plain ASCII, with no half-written line."""
        text = read_text(self._path, MAX_TRACE_BYTES)
        if not re.search(r"\$enddefinitions\s+\$end", text):
            problem = "was cut off before its first value" if "$" in text else "is not valid VCD"
            raise FxpsoError(f"{self._path} {problem}: it has no $enddefinitions")
        whole, _, rest = text.rpartition("\n")
        if rest.strip() not in ("", "$end") and "$enddefinitions" in whole:
            self.notes.append(
                f"{self._path.name} was cut off in the middle of a line. It was checked as far as it goes."
            )
            text = whole + "\n"
        # wellen fills out a short vector only if it starts with one of Verilog's levels.
        text = re.sub(r"(?m)^[bB][01xzXZ]*[UWHLuwhl-]\S*", lambda word: word[0].translate(_AS_VERILOG), text)
        (copy := scratch / "trace.vcd").write_text(text.lstrip(), "ascii", "replace")
        return copy

    def _net(self, variable: Any) -> UserNet | None:
        kind, bits = str(variable.var_type), variable.bitwidth
        name = re.sub(r"\((-?\d+)\)", r"[\1]", variable.full_name).replace("\\", "").replace(".[", "[")
        # In FST, GHDL gives an integer one bit, and wellen then reads only that one.
        if variable.is_real or (kind == "Integer" and bits == 1):
            return None
        word = str(variable.signal_id)
        if variable.enum_type:
            self._constants |= {
                literal: int(code, 2) for code, literal in variable.enum_type[1] if not code.strip("01")
            }
        if variable.is_string:
            for _, literal in variable.tv:
                self._constants.setdefault(literal, len(self._constants))
            return UserNet(name, word, 32)
        is_integer = kind in ("Integer", "Int") and bits == 32
        return UserNet(name, word, bits, is_integer, span=INTEGER_RANGE if is_integer else None)

    def _changes(self, word: str) -> list[tuple[int, Recorded]]:
        variable = self._variables[word]
        with _reading(self._path):
            changes = list(variable.tv)
        return [(time, self._constants[value]) for time, value in changes] if variable.is_string else changes

    def record(self, clock: str | None, nets: Iterable[UserNet]) -> Recording:
        """A change at the time of an edge comes after that edge, as a flip-flop sees it."""
        if clock is None:
            raise FxpsoError("trace.clock is missing: a waveform is read at each rising edge of that signal")
        net, recording = self.finder.one("trace.clock", clock).net, Recording()
        levels = {time: net.value_in(value) for time, value in self._changes(net.word)}
        self.times = [b for a, b in itertools.pairwise(levels) if (levels[a], levels[b]) == (0, 1)]
        for word in {net.word for net in nets}:
            for time, value in self._changes(word):
                recording.add(word, bisect.bisect_right(self.times, time), value)
        recording.cycles = len(self.times)
        return recording


@contextlib.contextmanager
def opened(path: Path) -> Iterator[WaveFile]:
    with tempfile.TemporaryDirectory(prefix="fxpso-") as scratch:
        yield WaveFile(path, Path(scratch))
