"""A compiled kernel does what Python does with the same source."""

import math
import runpy
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fxpso.compiler.arguments import by_address
from fxpso.compiler.jit import address_of, call, entry, kernel
from fxpso.compiler.values import KernelError
from fxpso.kernel.wide import double, load, narrow, wide

words = st.integers(-(2**63), 2**63 - 1) | st.integers(-9, 9)
small = st.integers(-50, 50)
SHIFTS = (3, 0, 7)


def both(function, *arguments, size=24):
    """What the kernel leaves in an array, and what Python leaves in a list."""
    compiled, plain = np.zeros(size, np.int64), [0] * size
    function(compiled, *arguments)
    function.__wrapped__(plain, *arguments)
    return compiled.tolist(), [narrow(int(word)) for word in plain]


@entry
def operators(out, a, b):
    out[0], out[1], out[2], out[3] = a + b, a - b, a * b, -a
    out[4], out[5], out[6] = a & b, a | b, a ^ b
    out[7], out[8], out[9] = a << (b & 63), a >> (b & 63), abs(a)
    out[10], out[11], out[12] = min(a, b), max(a, b), (a < b) + (a <= b) + 4 * (a == b) + 8 * (a != b)
    out[13], out[14], out[15] = a and b, a or b or 7, not a
    out[16], out[17] = -3 < a <= b, a in (1, 2, b)
    if b != 0 and b != -1:
        out[18], out[19] = a // b, a % b
    out[20] = SHIFTS[a % 3]


@given(words, words)
def test_operators(a, b):
    compiled, plain = both(operators, a, b)
    assert compiled == plain


@kernel
def long_sums(out, one, a, b, places, unsigned):
    total = load(one, a, unsigned) * b - (one << 70) + a
    out[0], out[1], out[2] = narrow(total), narrow(total >> 64), total < a
    out[3], out[4] = narrow(total >> places), narrow(total << places >> 64)


@entry
def long_words(out, a, b, is_wide, places):
    if is_wide:
        long_sums(out, wide(1), a, b, places, unsigned=True)
    else:
        long_sums(out, double(1), a, b, places, unsigned=False)


@given(words, words, st.booleans(), st.integers(0, 127))
@settings(max_examples=500)
def test_long_integers(a, b, is_wide, places):
    long_words(out := np.zeros(5, np.int64), a, b, is_wide, places)
    total = (a % 2**64 if is_wide else a) * b - 2**70 + a
    expected = [total, total >> 64, total < a, total >> places, (total << places) >> 64]
    assert out.tolist() == list(map(narrow, expected))


@entry
def reals(out, a, b):
    out[0], out[1] = math.floor(a / 7), int(a / 7)
    out[2], out[3] = int(math.sqrt(abs(a) * 2.0**b)), a * 0.5 > b


@given(small, small)
def test_floats(a, b):
    compiled, plain = both(reals, a, b)
    assert compiled == plain


@kernel
def first_factor(number, limit):
    for factor in range(2, limit):
        if number % factor == 0:
            return factor, True
    return number, False


@entry
def control(out, a, b):
    total, found = 0, False
    for row in range(a, b, 3):
        if row % 5 == 0:
            continue
        for column in range(row):
            if column * column == row:
                found = True
                break
            total += column
        else:
            total -= 1000
        if total > 900:
            break
    low, high, steps = abs(a), abs(b), 0
    while low:
        low, high, steps = high % low, low, steps + 1
    for shift in SHIFTS:
        steps += steps << shift
    out[0], out[1], out[2], out[3] = total, found, high, steps
    out[4], out[5] = first_factor(limit=b, number=a)


@given(small, small)
@settings(max_examples=400)
def test_loops_and_branches(a, b):
    compiled, plain = both(control, a, b)
    assert compiled == plain


class Inner(NamedTuple):
    scale: int
    ends: tuple


class Outer(NamedTuple):
    grid: np.ndarray
    inner: Inner
    row: np.ndarray


def add_to(part, inner):
    for n in range(part.size):
        part[n] += inner.scale * inner.ends[1]


@entry
def slices(record, address, first, end):
    part = record.grid[1, 2, first:end] if first % 2 else record.row[first:]
    call(address, (part, record.inner))
    record.grid[0].T[3, 1] = len(part) + record.grid.size


@given(st.integers(0, 7), st.integers(0, 7))
def test_records_slices_and_calls_by_address(first, end):
    made = Outer(np.arange(30).reshape(2, 3, 5), Inner(3, (0, 5)), np.arange(6))
    grid, row = made.grid.copy(), made.row.copy()
    slices(by_address(made), address_of(add_to, row, by_address(made.inner)), first, end)
    part = grid[1, 2, first:end] if first % 2 else row[first:]
    part += 15
    grid[0, 1, 3] = len(part) + 30
    assert (made.grid.tolist(), made.row.tolist()) == (grid.tolist(), row.tolist())


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("out[0] = [1, 2]", "cannot have"),
        ("out[-1] = 0", "negative"),
        ("out[:] = 0", "write the loop"),
        ("print(a)", "print is not a kernel"),
        ("if a:\n        b = 1\n    out[0] = b", "b is not set"),
        ("b = 0\n    for _ in range(a):\n        b = b + 0.5", "changes from i64 to double"),
        ("out[0] = np.uint64(a) + a", "mixed"),
    ],
)
def test_what_cannot_be_compiled_is_refused_with_its_line(body, reason):
    file = Path("kernels.py").absolute()
    file.write_text(f"import numpy as np\ndef bad(out, a):\n    {body}\n")
    with pytest.raises(KernelError, match=reason) as error:
        address_of(runpy.run_path(str(file))["bad"], np.zeros(1, np.int64), 0)
    assert error.value.__notes__[0].startswith(f"in the kernel at {file}:")


def test_an_array_with_gaps_is_refused():
    with pytest.raises(KernelError, match="not contiguous"):
        operators(np.zeros(64, np.int64)[::2], 1, 2)
