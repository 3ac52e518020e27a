"""Find out, by reading it, whether a table that is written comes back as it was."""

from __future__ import annotations

import io
from typing import Any

import numpy as np

from uqty.core.values.array.uarray import UArray
from uqty.core.warning import collected
from uqty.io.reading import Table, read_table, verbatim
from uqty.io.reading.options import quoted
from uqty.io.writable import Column

__all__: list[str] = []


def advice(content: bytes, columns: list[Column]) -> str:
    """How to read the file, or "" if `read_table` needs no option."""
    pairs: dict[str, str | None] = {
        column.name: None
        for column, following in zip(columns, [*columns[1:], None], strict=True)
        if (column.is_uncertain and not column.is_numeric)
        or (not column.is_uncertain and following and following.name == f"{column.name}_err")
    }
    with collected():
        try:
            meant = verbatim.read(content, pairs)
        except ValueError as error:
            return f"read_table cannot read this table back ({error}); uq.save keeps it"
        for column in columns:
            if column.name not in meant or meant.units.get(column.name, "") != column.unit:
                return (
                    f"read_table cannot tell the name {quoted(column.name)} from its unit "
                    f"{quoted(column.unit)}; write the unit without square brackets"
                )
        try:
            fault = _difference(meant, read_table(io.BytesIO(content)))
        except ValueError:
            fault = "refuse this table"
    options = "verbatim=True" + f", pairs={pairs!r}" * bool(pairs)
    return fault and f"by default, read_table would {fault}; read the file with {options}"


def _difference(meant: Table, found: Table) -> str:
    for name in sorted(meant, key=found.__contains__):
        same = name in found and meant.units.get(name) == found.units.get(name)
        if not same or not _equal(meant[name], found[name]):
            return f"not give back the column {quoted(name)} as it is"
    return "" if list(meant) == list(found) else "give back other columns"


def _equal(one: Any, other: Any) -> bool:
    if isinstance(one, UArray) and isinstance(other, UArray):
        return _equal(one.n, other.n) and _equal(one.s, other.s)
    if isinstance(one, UArray) or isinstance(other, UArray):
        return False
    if one.dtype == other.dtype == float:
        return np.array_equal(one, other, equal_nan=True)
    return bool(one.tolist() == other.tolist())
