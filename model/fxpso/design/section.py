"""What every table of a design or bench file has in common: frozen, with no unknown key, in any letter case."""

from collections.abc import Sequence
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ConfigDict, model_validator

from fxpso.errors import FxpsoError

_BRITISH = {"minimise": "minimize", "maximise": "maximize"}


def _inner(kind: Any, key: str) -> tuple[str, Any]:
    """A key as the schema spells it, and the type under it. Users' own names stay as they are."""
    kind = get_args(kind)[0] if type(None) in get_args(kind) else kind
    if get_origin(kind) is dict:
        return key, get_args(kind)[1]
    fields = getattr(kind, "model_fields", {})
    plain = str(key).strip().lower().replace("-", "_")
    plain = _BRITISH.get(plain, plain)
    return (plain, fields[plain].annotation) if plain in fields else (key, None)


def _spelt(kind: Any, data: Any) -> Any:
    if kind is None or not isinstance(data, dict):
        return data
    table: dict[str, Any] = {}
    for given, value in data.items():
        key, inner = _inner(kind, given)
        if key in table:
            raise FxpsoError(f"the key {key} is given twice, once as {given}; remove one")
        table[key] = _spelt(inner, value)
    return table


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    @classmethod
    def spelt(cls, data: dict[str, Any]) -> dict[str, Any]:
        return dict(_spelt(cls, data))

    @classmethod
    def spelt_path(cls, path: Sequence[str]) -> list[str]:
        kind: Any = cls
        keys = []
        for given in path:
            key, kind = _inner(kind, given)
            keys.append(key)
        return keys

    @model_validator(mode="before")
    @classmethod
    def _none_is_the_default(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return {
            key: value for key, value in cls.spelt(data).items() if value is not None or key not in cls.model_fields
        }
