"""From LLVM's text to code for this processor."""

import contextlib
import functools
import hashlib
import threading
from dataclasses import dataclass
from typing import Any

import llvmlite.binding as llvm

from fxpso.errors import FxpsoError
from fxpso.io.cache import cache_folder
from fxpso.io.files import write_atomic

# Left alone, LLVM uses half of each AVX-512 register on Intel.
ATTRIBUTES = 'attributes #0 = { nounwind "prefer-vector-width"="512" "min-legal-vector-width"="512" }'
# Threads that need the same kernel wait for one compilation.
COMPILING = threading.RLock()
_CHECKSUM_BYTES = hashlib.sha256().digest_size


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


def _machine() -> Any:
    features, target = cpu_features(), llvm.Target.from_default_triple()
    return target.create_target_machine(cpu=llvm.get_host_cpu_name(), features=features, opt=1, jit=True)


def _parsed(text: str, machine: Any) -> Any:
    # In the global context: the garbage collector might free one of its own before the module, and crash.
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    return module


def _loaded(code: bytes) -> Compiled:
    machine = _machine()
    engine = llvm.create_mcjit_compiler(_parsed("", machine), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return Compiled(engine.get_function_address("kernel"), engine)


def compiled(text: str) -> Compiled:
    """The function called `kernel`, as it is written. This suits text that is already in vectors."""
    with COMPILING:
        return _compiled(text)


@functools.lru_cache(maxsize=64)
def _compiled(text: str) -> Compiled:
    machine = _machine()
    return _loaded(machine.emit_object(_parsed(text, machine)))


def _optimised(text: str) -> bytes:
    machine, options = _machine(), llvm.create_pipeline_tuning_options(speed_level=2)
    # Rows are short, so unrolling would only make the compiling slower.
    options.loop_vectorization, options.loop_interleaving, options.loop_unrolling = True, False, False
    module, passes = _parsed(text, machine), llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def optimised(text: str) -> Compiled:
    """As `compiled`, with its loops vectorised. That takes longer, so the code is kept on disk.

    The text itself is the key, so no edit can leave stale code. A damaged file is made again.
    """
    made_for = f"{llvm.llvm_version_info} {llvm.get_process_triple()} {llvm.get_host_cpu_name()} {cpu_features()}"
    name = hashlib.sha256(f"{made_for} {text}".encode()).hexdigest()[:32]
    with COMPILING:
        with contextlib.suppress(OSError, RuntimeError):
            kept = (cache_folder() / "kernels" / name).read_bytes()
            if hashlib.sha256(code := kept[_CHECKSUM_BYTES:]).digest() == kept[:_CHECKSUM_BYTES]:
                return _loaded(code)
        code = _optimised(text)
        # With no home folder, or a read-only one, it is compiled again next time.
        with contextlib.suppress(RuntimeError, FxpsoError):
            write_atomic(cache_folder() / "kernels" / name, hashlib.sha256(code).digest() + code)
        return _loaded(code)
