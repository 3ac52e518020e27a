"""The mapping that `read_table` returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any, NoReturn

from uqty.core.values.array.uarray import UArray
from uqty.core.values.stored_results import Stored
from uqty.notation.encoding import showable
from uqty.public_paths import public

_SHOWN = 10


@public("uqty")
class Table(Mapping[str, Any], Stored, kind="table"):
    r"""A read-only mapping from each column's name to a `UArray` or an ndarray.

    >>> import io
    >>> table = uq.read_table(io.StringIO("run,L [m],dL\na,0.25,0.02\nb,0.50,0.03\n"))
    >>> table
    run          L [m]
    a    0.250 ± 0.020
    b    0.500 ± 0.030
    >>> list(table), dict(table.units)
    (['run', 'L'], {'L': 'm'})
    """

    def __init__(self, columns: Mapping[str, Any], units: Mapping[str, str]) -> None:
        self._columns = dict(columns)
        self._units = dict(units)

    @property
    def units(self) -> Mapping[str, str]:
        """The unit of each column for which the file states one."""
        return MappingProxyType(self._units)

    def __getitem__(self, name: str) -> Any:
        if name not in self._columns:
            raise KeyError(f"no column {name!r}; the columns are {', '.join(map(repr, self))}")
        return self._columns[name]

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __array__(self, *arguments: Any, **keywords: Any) -> NoReturn:
        # Without this, numpy and pandas would take the names for the data.
        raise TypeError("a table is not an array; take a column, or use pd.DataFrame(dict(table))")

    def _to_fields(self) -> dict[str, Any]:
        return {"columns": self._columns, "units": self._units}

    @classmethod
    def _from_fields(cls, **fields: Any) -> Table:
        return cls(**fields)

    def __repr__(self) -> str:
        count = max(map(len, self.values()), default=0)
        cut = count > _SHOWN
        rows = [*range(_SHOWN // 2), None, *range(-_SHOWN // 2, 0)] if cut else range(count)
        shown = []
        for name, values in self.items():
            title = f"{name} [{self._units[name]}]" if name in self._units else name
            cells = [title, *("..." if k is None else _printable(values[k]) for k in rows)]
            is_number = isinstance(values, UArray) or values.dtype == float
            width = max(map(len, cells))
            shown.append([cell.rjust(width) if is_number else cell.ljust(width) for cell in cells])
        lines = ["  ".join(cells).rstrip() for cells in zip(*shown, strict=True)]
        return showable("\n".join(lines + [f"({count} rows)"] * cut))


def _printable(value: object) -> str:
    text = str(value)
    return text if text.isprintable() else repr(text)
