"""How kernels are compiled and cached."""

import contextlib
import functools
import hashlib
import logging
import re
import sys
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import caching, compiler, compiler_machinery, lowering, typed_passes
from numba.extending import intrinsic

_F = TypeVar("_F", bound=Callable[..., object])


def digest_of(files: Iterable[Path]) -> str:
    """The same for the same source, wherever it is installed and whatever its line endings."""
    return hashlib.sha256(repr([file.read_bytes().splitlines() for file in files]).encode()).hexdigest()[:12]


def _kernel_sources() -> list[Path]:
    """The files that compile kernels, and those from which they take constants and types."""
    found = set()
    for file in _PACKAGE:
        text = file.read_text("utf-8")
        if f"from {__name__} import" in text or file.parent == Path(__file__).parent:
            modules = re.findall(r"^from fxpso\.([\w.]+) import", text, re.MULTILINE)
            found |= {file, *(_ROOT.joinpath(*module.split(".")).with_suffix(".py") for module in modules)}
    return [file for file in _PACKAGE if file in found]


_ROOT = Path(sys.modules["fxpso"].__path__[0])
_PACKAGE = sorted((file for file in _ROOT.rglob("*.py") if file.stem.isidentifier()), key=Path.as_posix)
_SOURCES = _kernel_sources()
SOURCE_DIGEST, _KERNEL_DIGEST = digest_of(_PACKAGE), digest_of(_SOURCES)
_KEPT_ALIVE: list[object] = []
# Threads that need the same kernel wait for one compilation.
COMPILING = threading.RLock()


@functools.cache
def _say_once(text: str) -> None:
    logging.getLogger("fxpso").warning(text)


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
        _say_once("Compiling kernels, to keep on disk. A first run takes some seconds longer.")
        usual = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        usual.passes = [
            (_Lowering if one is typed_passes.NativeLowering else one, about) for one, about in usual.passes
        ]
        usual.finalize()
        return [usual]


# Kernels allocate nothing, so reference counts (`_nrt`), an atomic operation per array per call, can go.
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": _Compiler}


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """A power cut or a full disk can leave a file empty or cut short. Its kernel is then compiled again."""

    def load_overload(self, signature: object, context: object) -> object:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling damaged data can raise almost anything
            try:
                self.flush()
            except OSError:
                self.disable()
            return None


def _compiled(function: Callable[..., object], **options: bool) -> Any:
    if Path(function.__code__.co_filename) not in _SOURCES:
        raise ImportError(
            f"the kernel {function.__name__} is in {function.__code__.co_filename}, where an edit would not renew "
            f"the cache; expected a file under {_ROOT} that imports from {__name__}"
        )
    return numba.njit(**options, **_OPTIONS)(function)


def entry(function: _F) -> _F:
    """A kernel that Python calls, or that is called by its address. It is cached on disk."""
    # Numba checks only the entry's own file, so an edit to a kernel it calls would leave stale code.
    function.__qualname__ += f"_{_KERNEL_DIGEST}"
    compiled = _compiled(function)
    with contextlib.suppress(RuntimeError):  # neither the install nor the user's cache folder can be written
        compiled._cache = _Cache(function)
    return cast(_F, compiled)


def kernel(function: _F) -> _F:
    """A kernel that only other kernels call."""
    return cast(_F, _compiled(function, no_cpython_wrapper=True))


def inline(function: _F) -> _F:
    """A kernel that is merged into its caller, so that the loop around it can be vectorised."""
    return cast(_F, _compiled(function, no_cpython_wrapper=True, forceinline=True))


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


def _start_of(typing: object, array: Any) -> object:
    def build(context: Any, builder: Any, signature: object, values: Any) -> Any:
        return builder.ptrtoint(context.make_array(array)(context, builder, values[0]).data, ir.IntType(64))

    return numba.int64(array), build


# start_of(array), in a kernel: the address of its first element.
start_of: Callable[[object], int] = intrinsic(_start_of)
