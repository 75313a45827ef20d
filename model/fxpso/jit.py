"""How kernels are compiled and cached."""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import compiler, compiler_machinery, event, lowering, typed_passes
from numba.extending import intrinsic
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Words = NDArray[np.uint64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

_F = TypeVar("_F", bound=Callable[..., object])


def _digest_of_sources() -> str:
    root = Path(__file__).parent
    files = [*root.glob("fixed/*.py"), *root.glob("swarm/*.py"), root / "formula/evaluate.py", root / "jit.py"]
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files))).hexdigest()[:8]


SOURCE_DIGEST = _digest_of_sources()
_KEPT_ALIVE: list[object] = []


class _Lower(lowering.Lower):  # type: ignore[misc]
    def pre_lower(self) -> None:
        super().pre_lower()
        # Left alone, LLVM uses half of each AVX-512 register on Intel. llvmlite's own `add` refuses this attribute.
        set.add(self.function.attributes, '"prefer-vector-width"="512"')


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name, lowering_class = "fxpso_lowering", _Lower


class _Compiler(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[object]:
        usual = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        usual.passes = [
            (_Lowering if one is typed_passes.NativeLowering else one, about) for one, about in usual.passes
        ]
        usual.finalize()
        return [usual]


# Kernels allocate nothing, so reference counts (`_nrt`), an atomic operation per array per call, can go.
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": _Compiler}


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once why nothing seems to happen."""

    said = False

    def on_start(self, compiling: Any) -> None:
        if not self.said and compiling.data["dispatcher"].py_func.__module__.startswith("fxpso."):
            self.said = True
            logging.getLogger("fxpso").warning("Compiling kernels, to keep on disk. The first run takes half a minute.")

    def on_end(self, compiling: Any) -> None:
        """Numba requires this too."""


event.register("numba:compile", _Notice())


def entry(function: _F) -> _F:
    """A kernel that Python calls, or that is called by its address. It is cached on disk."""
    # Numba checks only the entry's own file, so an edit to a kernel it calls would leave stale code.
    function.__qualname__ += f"_{SOURCE_DIGEST}"
    try:
        return cast(_F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return cast(_F, numba.njit(**_OPTIONS)(function))


def kernel(function: _F) -> _F:
    """A kernel that only other kernels call."""
    return cast(_F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: _F) -> _F:
    """A kernel that is merged into its caller, so that the loop around it can be vectorised."""
    return cast(_F, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def address_of(function: Callable[..., None], variant: str, *example: object) -> int:
    """Compile a function for arguments like `example`, or load it from the cache, so that `call` can run it.

    Numba optimises a kernel again inside each of its callers. A call by address spares that, and means
    that only the variants that a design uses are ever compiled.
    """
    function.__qualname__ += f"_{variant}"
    compiled: Any = entry(function)
    signature = tuple(map(numba.typeof, example))
    compiled.compile(signature)
    _KEPT_ALIVE.append(compiled)
    result = compiled.overloads[signature]
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def _call(typing: object, address: Any, arguments: Any) -> object:
    def build(context: Any, builder: Any, signature: object, values: Any) -> Any:
        kinds, convention = tuple(arguments), context.call_conv
        function = builder.inttoptr(values[0], convention.get_function_type(numba.none, kinds).as_pointer())
        unpacked = [builder.extract_value(values[1], n) for n in range(len(kinds))]
        convention.call_function(builder, function, numba.none, kinds, unpacked)
        return context.get_dummy_value()

    return numba.none(address, arguments), build


# call(address, arguments), in a kernel. The arguments must have the types of `address_of`'s example.
call: Callable[[int, tuple[object, ...]], None] = intrinsic(_call)
