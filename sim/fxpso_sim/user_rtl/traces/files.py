"""Reads the rows of a user's trace, from CSV or a waveform."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from pathlib import Path

from fxpso import Format, FxpsoError
from fxpso.errors import shown
from fxpso.io.files import read_text
from fxpso.io.tables import Table, read_table
from fxpso_sim.user_rtl.schema import Numbers, Port, Trace
from fxpso_sim.user_rtl.signals.names import Finder
from fxpso_sim.user_rtl.signals.nets import INTEGER_RANGE, SignalTable, UserNet
from fxpso_sim.user_rtl.signals.sources import Selected, Source, plain
from fxpso_sim.user_rtl.signals.wave_files import MAX_TRACE_BYTES, WAVE_SUFFIXES, opened

_COUNTER = Format(False, 32, 0)


@dataclass(frozen=True)
class TraceRow:
    """`words` has a raw word for each variable of a role, and one for `particle` and `variable`. None stands for X."""

    where: str
    is_valid: bool
    words: dict[str, tuple[int | None, ...]]


@dataclass
class TraceRows:
    """`widths` has the number of words of each role. `doubtful` is a last row that may have been cut short."""

    widths: dict[str, int]
    rows: list[TraceRow] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubtful: str | None = None


def _word(text: str, format: Format, numbers: Numbers) -> int | None:
    """Raises ValueError for what is no word of the format."""
    if re.fullmatch(r"[0-9a-f]*[xzuw][0-9a-fxzuw-]*|-", text.removeprefix("0x"), re.IGNORECASE):
        return None
    if numbers in ("hex", "binary"):
        raw = int(text, 16 if numbers == "hex" else 2)
    else:
        if not re.fullmatch(r"[-+]?[\d.]{1,60}(e[-+]?\d{1,3})?", text, re.IGNORECASE):
            raise ValueError(text)
        value = Fraction(text) / (format.lsb if numbers == "real" else 1)
        raw = round(value)
        if abs(value - raw) > (0.25 if numbers == "real" else 0):
            raise ValueError(text)
    # A signed word is often printed as its bit pattern.
    if not format.min_raw <= raw < 1 << format.bits or (numbers == "real" and raw > format.max_raw):
        raise ValueError(text)
    return format.from_bits(raw)


def _counters(trace: Trace) -> dict[str, str]:
    return {key: text for key in ("particle", "variable", "valid") if (text := getattr(trace, key))}


def _row(where: str, sources: Mapping[str, list[Source]], read: Callable[[str, Source], int | None]) -> TraceRow:
    words = {role: tuple(read(role, source) for source in some) for role, some in sources.items()}
    return TraceRow(where, bool(words.pop("valid", (1,))[0]), words)


def _column(table: Table, name: str, otherwise: Callable[[], list[Source]]) -> list[Source]:
    """A heading may be any text, so it is tried before the name is read as an index or a condition."""
    if name.casefold() in map(str.casefold, table.names) or name.isidentifier():
        return [plain(UserNet(name, str(table.column(name)), 64))]
    return otherwise()


def _csv_rows(path: Path, trace: Trace, ports: Mapping[str, Port]) -> TraceRows:
    counters = _counters(trace)
    texts = [*counters.values(), *(name for port in ports.values() for name in port.name)]
    wanted = {word.casefold() for text in texts for word in (text, *re.findall(r"[A-Za-z_]\w*", text))}
    table = read_table(path, MAX_TRACE_BYTES, lambda name: name.casefold() in wanted)
    columns = {name: UserNet(name, str(n), 64, span=INTEGER_RANGE) for n, name in enumerate(table.names)}
    finder, sources = Finder(SignalTable(path.name, columns), str(path)), dict[str, list[Source]]()
    for key, text in counters.items():
        sources[key] = _column(table, text, lambda: [finder.formula(f"trace.{key}", text)])  # noqa: B023
    for role, name in ((role, name) for role, port in ports.items() for name in port.name):
        found = _column(table, name, lambda: [*finder.signals(f"ports.{role}", name).values()])  # noqa: B023
        sources.setdefault(role, []).extend(found)
    formats = {role: Format.parse(port.format) for role, port in ports.items()}

    def read(line: int, cells: list[str], role: str, source: Source) -> int | None:
        def cell(net: UserNet) -> int | None:
            is_data = role in formats and isinstance(source, Selected) and net in source.entries.values()
            format, text = formats[role] if is_data else _COUNTER, cells[int(net.word)]
            numbers: Numbers = "decimal" if trace.numbers == "real" and not is_data else trace.numbers
            try:
                return _word(table.plain(text), format, numbers)
            except ValueError:
                raise FxpsoError(
                    f"{path}, line {line}: {net.name} = {shown(text)} is not a word of {format} in "
                    f'trace.numbers = "{numbers}"; the choices are decimal, hex, binary and real'
                ) from None

        return source.value(cell)

    result, lines = TraceRows({role: len(sources[role]) for role in ports}), table.rows
    if lines and not read_text(path, MAX_TRACE_BYTES).endswith("\n"):
        result.doubtful = f"line {lines[-1][0]}"
        if any(
            lines[-1][1][int(net.word)] in ("", "-") for some in sources.values() for one in some for net in one.nets
        ):
            result.notes.append(f"{path.name} was cut off in {result.doubtful}. It was checked as far as it goes.")
            lines = lines[:-1]
    result.rows = [_row(f"line {line}", sources, partial(read, line, cells)) for line, cells in lines]
    return result


def _wave_rows(path: Path, trace: Trace, ports: Mapping[str, Port]) -> TraceRows:
    """The values just before each rising edge."""
    with opened(path) as file:
        finder, sources = file.finder, dict[str, list[Source]]()
        for key, text in _counters(trace).items():
            sources[key] = [finder.formula(f"trace.{key}", text)]
        for role, port in ports.items():
            found = (finder.words(f"ports.{role}", name, Format.parse(port.format)) for name in port.name)
            sources[role] = [word for words in found for word in words.values()]
        recording = file.record(trace.clock, (net for some in sources.values() for one in some for net in one.nets))
    tracks = {source: recording.track(source) for some in sources.values() for source in some}
    result = TraceRows({role: len(sources[role]) for role in ports}, notes=file.notes)
    # Only the outputs of a unit with a latency are read from a row that is not valid.
    valid = tracks[sources["valid"][0]] if trace.valid and not trace.latency else None
    for cycle, time in enumerate(file.times, 1):
        if valid is None or valid.before(cycle):
            result.rows.append(_row(f"time {time}", sources, lambda _, source: tracks[source].before(cycle)))  # noqa: B023
    return result


def read_rows(path: Path, trace: Trace, ports: Mapping[str, Port]) -> TraceRows:
    return (_wave_rows if path.suffix.lower() in WAVE_SUFFIXES else _csv_rows)(path, trace, ports)
