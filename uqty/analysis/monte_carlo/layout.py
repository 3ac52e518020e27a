"""The numbers of a function's arguments or result as rows of reals, and the way back."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from uqty.blackbox.containers import taken_apart
from uqty.core.dispatch import mechanisms
from uqty.core.numerics.aliases import Array, Shape
from uqty.core.values.array.operands import value_of
from uqty.core.values.array.uarray import UArray


class Layout:
    """Where each picked part of a nested value lies. A complex part takes twice the rows."""

    def __init__(self, whole: Any, pick: Callable[[Any], Any]) -> None:
        self.parts: list[Any] = []
        self._build = taken_apart(whole, pick, self.parts)
        nominals = [value_of(part).nominal for part in self.parts]
        self.shapes: list[Shape] = [nominal.shape for nominal in nominals]
        self.is_complex = [nominal.dtype.kind == "c" for nominal in nominals]
        self.spans: list[slice] = []
        self.size = 0
        for shape, is_complex in zip(self.shapes, self.is_complex, strict=True):
            start, self.size = self.size, self.size + math.prod(shape) * (1 + is_complex)
            self.spans.append(slice(start, self.size))
        self.ndim = max(map(len, self.shapes), default=0)
        #: Whether every part is one real number.
        self.is_flat = not self.ndim and not any(self.is_complex)

    def built(self, parts: Iterable[Any]) -> Any:
        """The whole, with those parts in place of its own."""
        return self._build(iter(parts))

    def split(self, rows: Array) -> list[Array]:
        """Views of the parts. Further axes of `rows` come after each part's own."""
        parts = []
        for span, shape, is_complex in zip(self.spans, self.shapes, self.is_complex, strict=True):
            part = rows[span]
            if is_complex:
                real, imag = np.split(part, 2)
                part = real.astype(complex)
                part.imag = imag
            parts.append(part.reshape((*shape, *rows.shape[1:])))
        return parts

    def rebuilt(self, column: Array) -> Any:
        """The whole from one number for each row, with Python numbers for its scalars."""
        if self.is_flat:
            return self.built(column.tolist())
        return self.built(part.copy() if part.ndim else part.item() for part in self.split(column))

    def uncertain(self, parts: Sequence[Any]) -> UArray:
        """Parts like ours, uncertain or not, as one flat real array."""
        if self.is_flat:
            return mechanisms.as_uarray(list(parts))
        pieces = []
        for part, is_complex in zip(parts, self.is_complex, strict=True):
            flat = mechanisms.as_uarray(part).reshape(-1)
            pieces += [flat.real, flat.imag] if is_complex else [flat]
        joined: UArray = mechanisms.concatenated(pieces, 0)
        return joined
