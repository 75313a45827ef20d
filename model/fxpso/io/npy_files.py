"""Reads the arrays that numpy.save writes. Nothing is ever unpickled."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fxpso.errors import FxpsoError
from fxpso.io.tables import MAX_COLUMNS, MAX_LINES, Table

MAX_BYTES = 20_000_000


def read_array(path: Path) -> Any:
    """Of one or two dimensions. It is mapped, so a false shape in its header takes no memory."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise FxpsoError(f"{path} is too large: the limit is {MAX_BYTES:,} bytes")
        with warnings.catch_warnings(action="ignore"):
            array = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise FxpsoError(f"cannot read {path}: {error.strerror}") from None
    except FxpsoError:
        raise
    except Exception:
        # A damaged header can raise nearly anything inside NumPy's parser.
        raise FxpsoError(
            f"{path} is damaged, or holds Python objects, which are never loaded; "
            "save an array of numbers with numpy.save(file, numpy.asarray(values, float))"
        ) from None
    if not 1 <= array.ndim <= (1 if array.dtype.names else 2) or not array.size:
        raise FxpsoError(f"{path} has the shape {array.shape}: expected a column of numbers, or rows and columns")
    if not array.dtype.names and array.dtype.kind not in "biuf":
        raise FxpsoError(f"{path} holds {array.dtype.name} values: expected real numbers")
    width = len(array.dtype.names or ()) or array.size // len(array)
    if len(array) > MAX_LINES or width > MAX_COLUMNS:
        turn = "; if its rows are the columns, save its transpose" if len(array) < width else ""
        raise FxpsoError(
            f"{path} has {len(array):,} rows and {width:,} columns: "
            f"the limits are {MAX_LINES:,} and {MAX_COLUMNS}{turn}"
        )
    return np.array(array)


def array_table(path: Path, array: Any, names: Sequence[str]) -> Table:
    """`names` are for an array whose columns have none."""
    if fields := array.dtype.names:
        names = [name for name in fields if array[name].ndim == 1 and array[name].dtype.kind in "biuf"]
        columns = [array[name] for name in names]
    else:
        columns = list(array.reshape(len(array), -1).T)
        if len(names) != len(columns):
            turn = "; if its rows are the columns, save its transpose" if len(names) == len(array) else ""
            raise FxpsoError(
                f"{path} has {len(columns)} unnamed {'columns' if columns[1:] else 'column'}: "
                f"name each after the file, as in {path.name}#{'t,y' if columns[1:] else 'y'}{turn}"
            )
    rows = [(number, [repr(float(cell)) for cell in row]) for number, row in enumerate(zip(*columns, strict=True), 1)]
    return Table(path, list(names), rows, [], None)
