"""The message for a function that cannot be traced: the user's line, the reason, and what to write instead."""

import linecache
import re
import traceback
from pathlib import Path

from fxpso.formula.tracing.copies import is_library, package_of
from fxpso.formula.tracing.ledger import PastLimit, Untraceable

_NO_FORMULA = "Write the step with arithmetic and the functions of math or NumPy, or as a table with numpy.interp"
_ARGUMENTS = re.compile(r"\(\) ((?:missing|takes|got) .*argument.*)")
_OURS = re.compile(r"\b(?:[\w.]+\.)?(Symbol|Array|LibraryCall|_Module)\b")


def explain(error: BaseException) -> str:
    frames = list(traceback.walk_tb(error.__traceback__))
    modules = [frame.f_globals.get("__name__") for frame, _ in frames]
    users = [k for k, module in enumerate(modules) if not is_library(module)]
    text = _OURS.sub(lambda name: "variable" if name[1] == "Symbol" else "array", str(error)).rstrip(". ")
    later = modules[users[-1] + 1 :] if users else modules
    library = next((package_of(module) for module in later if package_of(module) != "fxpso"), None)
    if isinstance(error, Untraceable | PastLimit):
        reason = text
    elif isinstance(error.__cause__, Untraceable):
        reason = str(error.__cause__)
    elif not users and (arguments := _ARGUMENTS.search(text)):
        reason = f"it {arguments[1].replace('missing', 'lacks')}. After the variables, it gets args and kwargs"
    elif "variable" in text.replace(str(error), "") or re.search(r"dtype\('O'\)|object array|input types", text):
        reason = f"this step needs plain numbers, but gets a value that depends on a variable. {_NO_FORMULA}"
    else:
        reason = f"it raises {type(error).__name__}: {text}"
        if library and library != "numpy":
            reason += f". If {library} needs plain numbers here: {_NO_FORMULA[0].lower()}{_NO_FORMULA[1:]}"
    if not users:
        return reason
    frame, number = frames[users[-1]]
    file = frame.f_code.co_filename
    line = linecache.getline(file, number).strip()
    if isinstance(error, PastLimit) and not line:
        reason += ". Or put the function in a file: with its source, branches that meet again do not multiply"
    return f"{reason}\n  {Path(file).name}, line {number}" + (f": {line}" if line else "")
