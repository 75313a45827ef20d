"""Compiles LLVM's text into code for this CPU."""

import functools
import threading
from dataclasses import dataclass

import llvmlite.binding as llvm

_COMPILING = threading.Lock()


@functools.cache
def cpu_features() -> str:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


@dataclass(frozen=True)
class Compiled:
    """The code lasts as long as this object does."""

    address: int
    engine: object


def compiled(text: str) -> Compiled:
    """The function called `kernel`. Threads that need the same one wait for one compilation."""
    with _COMPILING:
        return _compiled(text)


@functools.lru_cache(maxsize=64)
def _compiled(text: str) -> Compiled:
    features, target = cpu_features(), llvm.Target.from_default_triple()
    machine = target.create_target_machine(cpu=llvm.get_host_cpu_name(), features=features, opt=1, jit=True)
    module = llvm.parse_assembly(text, llvm.create_context())
    module.verify()
    engine = llvm.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    return Compiled(engine.get_function_address("kernel"), engine)
