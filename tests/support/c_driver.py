"""The generated C driver of a core named opt, with the Python driver's calls, so that one test serves both."""

import ctypes
from pathlib import Path

import numpy as np

from helpers import sh

STRICT = ("-O2", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Werror")
_READER = ctypes.CFUNCTYPE(ctypes.c_uint32, ctypes.c_void_p, ctypes.c_uint32)
_WRITER = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_uint32, ctypes.c_uint32)


def c_library(folder):
    library = Path("driver.so").absolute()
    sh("gcc", "-std=c99", *STRICT, "-shared", "-fPIC", "-o", library, Path(folder, "opt_driver.c"), "-lm")
    return ctypes.CDLL(str(library))


class CDriver:
    """`module` is the Python driver, whose exceptions stand for the error codes."""

    def __init__(self, library, bus, module, names):
        self._library, self._module, self._names = library, module, names
        self._core = (ctypes.c_void_p * 3)()
        self._callbacks = _READER(lambda _, at: bus.read(at)), _WRITER(lambda _, at, word: bus.write(at, word))
        self._call("init_with", None, *self._callbacks, None)

    def _call(self, name, returns, *arguments):
        function = getattr(self._library, f"opt_{name}")
        function.restype = returns
        return function(self._core, *arguments)

    def _checked(self, name, *arguments):
        if code := self._call(name, ctypes.c_int, *arguments):
            module = self._module
            raise (ValueError, module.BusyError, module.IdleError, module.InputError)[code - 1](name)

    def __getattr__(self, name):
        def give(values):
            array = np.array(values, np.float64)
            first = array.ctypes if array.ndim else ctypes.c_double(values)
            self._checked(name, first, *([len(array)] if name.startswith("load_table_") else []))

        returns = {"abort": None, "busy": ctypes.c_bool, "take_interrupt": ctypes.c_bool, "enable_interrupt": None}
        returns |= {"result_count": ctypes.c_uint32, "evaluations": ctypes.c_uint64, "cycles": ctypes.c_uint64}
        return (lambda *arguments: self._call(name, returns[name], *arguments)) if name in returns else give

    def start(self, seed, trial):
        self._checked("start", ctypes.c_uint64(seed), ctypes.c_uint32(trial))

    def start_warm(self, seed, trial):
        self._checked("start_warm", ctypes.c_uint64(seed), ctypes.c_uint32(trial))

    def wait(self, polls):
        self._checked("wait", polls)

    def result(self, number):
        class Solution(ctypes.Structure):
            _fields_ = (
                ("x", ctypes.c_double * len(self._names)),
                ("objective", ctypes.c_double),
                ("violation", ctypes.c_double),
                ("iterations", ctypes.c_uint32),
                ("feasible", ctypes.c_bool),
            )

        got = Solution()
        self._checked("result", number, ctypes.byref(got))
        x = dict(zip(self._names, got.x, strict=True))
        return self._module.Solution(x, got.objective, got.violation, got.iterations, got.feasible)
