"""Turns a failed validation into a message that names the field, the value and what is allowed."""

from collections.abc import Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from fxpso.errors import choices, shown

_EXPECTED = {
    "model_type": "a table",
    "dict_type": "a table",
    "tuple_type": "a list",
    "string_type": "text in quotes",
}


def describe(error: ValidationError, root: type[BaseModel]) -> str:
    # A misspelt key also makes the right one missing; the misspelling is the cause, so it comes first.
    details = sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
    return "\n".join(_line(detail, root) for detail in details[:5])


def _line(detail: ErrorDetails, root: type[BaseModel]) -> str:
    path, kind = detail["loc"], detail["type"]
    field = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    if kind == "missing":
        needed = [key for key, info in _section(root, path[:-1]).model_fields.items() if info.is_required()]
        if len(path) == 1:
            file = "design" if "problem" in needed else "bench file"
            return f"[{field}] is missing: a {file} needs [{'] and ['.join(needed)}]"
        return f"{field} is missing: {path[-2]} needs {' and '.join(needed)}"
    if kind == "extra_forbidden":
        key = str(path[-1])
        if key in ("format", "bits") and path[0] == "variables":
            return f'{field}: unknown key; give the format under [formats], as in {path[1]} = "s16/8"'
        for home in (name for name in root.model_fields if key in getattr(_section(root, [name]), "model_fields", ())):
            return f"{field}: unknown key here; it belongs in [{home}]"
        return f"{field}: unknown key; {choices(key, _section(root, path[:-1]).model_fields)}"
    if kind == "value_error":
        reason = str(detail["ctx"]["error"])
    else:
        reason = f"expected {_EXPECTED[kind]}" if kind in _EXPECTED else detail["msg"]
        if path[0] == "variables" and len(path) == 2:
            reason += ", such as { min = 0, max = 1 } or { values = [1, 2, 5] }"
        if path[0] == "inputs" and len(path) == 2:
            reason += ", such as { min = 0, max = 1, value = 0.5 }"
        if path[0] == "data" and len(path) == 2:
            reason += ' of columns, such as { t = [0, 1], y = [5, 7] }, or a file, such as "points.csv"'
        if (path[0] in ("ports", "state") and len(path) == 2) or path == ("plant", "fitness"):
            reason += ', such as { name = "pos", format = "u8/0" }'
        if path == ("problem", "constraints"):
            reason += ', such as ["x + y <= 1"]'
        if path[:2] == ("swarm", "start"):
            reason += "; write start = [{ x = 1, y = 2 }, { x = 0, y = 0 }]"
    value = shown(detail["input"])
    return f"{field} = {value}: {reason.removeprefix(value + ' ')}" if field else reason


def _section(kind: Any, path: Sequence[str | int]) -> Any:
    for part in path:
        kind = get_args(kind)[1] if get_args(kind) else kind.model_fields[part].annotation
        kind = get_args(kind)[0] if type(None) in get_args(kind) else kind
    return kind
