"""Elements picked by a mask, as in `x[x > 0]`. How many there are may depend on the variables."""

from collections.abc import Iterator
from typing import Any

import numpy as np


def _texts(mask: Any) -> list[str]:
    return [repr(flag) for flag in np.asarray(mask).flat]


class Picked(np.lib.mixins.NDArrayOperatorsMixin):
    """All the `values`, with a `mask` of those that count. Arithmetic, sums and assignment need no branch.

    Anything else takes the elements themselves, and so a path for each value of the mask.
    """

    def __init__(self, values: Any, mask: Any) -> None:
        self.values, self.mask = values, mask

    def has_mask(self, mask: Any) -> bool:
        return _texts(mask) == _texts(self.mask)

    def elements(self) -> Any:
        return self.values[np.asarray(self.mask).astype(bool)]

    def sum(self, axis: int | None = None) -> Any:
        return np.where(self.mask, self.values, 0).sum(axis=axis)

    def mean(self) -> Any:
        return self.sum() / np.sum(self.mask)

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, out: Any = None, **options: Any) -> Any:
        fits = all(value.has_mask(self.mask) if isinstance(value, Picked) else not np.ndim(value) for value in inputs)
        if fits and method == "__call__" and not ufunc.signature and (out is None or out[0] is self):
            return Picked(
                ufunc(*(value.values if isinstance(value, Picked) else value for value in inputs), **options), self.mask
            )
        if out and not isinstance(out[0], Picked):
            options["out"] = out
        return getattr(ufunc, method)(*map(unpicked, inputs), **options)

    def __array_function__(self, function: Any, kinds: object, args: Any, options: Any) -> Any:
        if function in (np.sum, np.mean) and len(args) == 1 and not options:
            return getattr(self, function.__name__)()
        return function(*unpicked(args), **{key: unpicked(value) for key, value in options.items()})

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(self.elements(), dtype)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.elements(), name)

    def __len__(self) -> int:
        return len(self.elements())

    def __iter__(self) -> Iterator[Any]:
        yield from self.elements()

    def __getitem__(self, index: Any) -> Any:
        return self.elements()[index]


def unpicked(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(unpicked, value))
    return value.elements() if isinstance(value, Picked) else value
