"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Words = NDArray[np.uint64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

_F = TypeVar("_F", bound=Callable[..., object])


def _source_digest() -> str:
    root = Path(__file__).parent
    files = [*root.glob("fixed/*.py"), *root.glob("swarm/*.py"), root / "formula/evaluate.py"]
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files))).hexdigest()[:8]


_DIGEST = _source_digest()
# Kernels allocate nothing, so reference counts (`_nrt`), an atomic operation per array per call, can go.
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def entry(function: _F) -> _F:
    """A kernel that Python calls, cached on disk."""
    # Numba checks only the entry's own file, so an edit to a kernel it calls would leave stale code.
    function.__qualname__ += f"_{_DIGEST}"
    return cast(_F, numba.njit(cache=True, **_OPTIONS)(function))


def kernel(function: _F) -> _F:
    """A kernel that only other kernels call."""
    return cast(_F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: _F) -> _F:
    """A kernel that is merged into its caller, so that the loop around it can be vectorised."""
    return cast(_F, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))
