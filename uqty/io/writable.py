"""Whatever a user hands to `write_table`, as checked columns of simple cells."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from uqty.core.values.array.uarray import UArray
from uqty.core.values.covariance import nominal_value, std_dev
from uqty.core.values.create import uarray
from uqty.core.values.foreign import is_masked, wrapper_of
from uqty.core.values.scalar.complex import UComplex
from uqty.core.values.scalar.real import UFloat
from uqty.integrations import astropy, peers, pint
from uqty.io.escaping import name_and_unit
from uqty.notation.units import checked_unit

__all__: list[str] = []


class Measured(NamedTuple):
    """A nominal value and its standard uncertainty."""

    n: float
    s: float


#: None is an empty cell.
Cell = Measured | int | float | str | None


class Column(NamedTuple):
    name: str
    unit: str
    cells: list[Cell]
    is_uncertain: bool
    #: It has no text.
    is_numeric: bool


def columns_of(table: Any, units: Mapping[Any, str | None] | None) -> list[Column]:
    """The columns, all of one length. `units` comes before the table's own."""
    named = _named(table)
    if not named:
        raise ValueError("the table has no columns")
    units = {} if units is None else units
    if not isinstance(units, Mapping):
        raise TypeError(f"units must map column names to units, as in {{'L': 'm'}}, not {units!r}")
    names = [name for name, _ in named]
    if unknown := [name for name in units if name not in names]:
        raise ValueError(f"units names {unknown[0]!r}, but the columns are {names}")
    own = getattr(table, "units", None)
    units = {**own, **units} if isinstance(own, Mapping) else units
    columns = [_column(str(name), values, checked_unit(units.get(name))) for name, values in named]
    first = columns[0]
    for column in columns:
        if len(column.cells) != len(first.cells):
            raise ValueError(
                f"the columns must have the same length, but {first.name!r} has "
                f"{len(first.cells)} and {column.name!r} has {len(column.cells)}"
            )
    return columns


def _named(table: Any) -> list[tuple[Any, Any]]:
    if isinstance(table, Mapping):
        return list(table.items())
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(table, pandas.Series):
        table = table.to_frame("value" if table.name is None else table.name)
    if pandas and isinstance(table, pandas.DataFrame):
        index = table.index
        # Labels, such as the keys of a groupby, belong in the table. Row numbers do not.
        labels = [
            ("index" if name is None else name, index.get_level_values(level))
            for level, name in enumerate(index.names)
            if name not in table.columns and (name is not None or index.dtype.kind not in "iu")
        ]
        return [*labels, *table.items()]
    if isinstance(table, np.ndarray) and table.dtype.names:
        return [(name, table[name]) for name in table.dtype.names]
    if isinstance(table, (list, tuple, np.ndarray, UArray)):
        return [("value", table)]
    raise TypeError(
        "columns must map names to values, as in {'L': lengths}, or be a DataFrame, "
        f"not {type(table).__name__}"
    )


def _column(name: str, values: Any, unit: str) -> Column:
    if not unit:
        name, unit = name_and_unit(name)
    if pint.is_quantity(values):
        values, own = pint.split(values, unit)
        unit = unit or checked_unit(own)
    if peers.is_peer(values):
        values = uarray(nominal_value(values), std_dev(values))
    elif astropy.has_unit(type(values)):
        values, unit = _in_unit(values, unit, name)
    elif is_masked(type(values)):
        values = astropy.numbers(values)
    if not isinstance(values, (np.ndarray, UArray)):
        values = getattr(values, "array", values)  # a Series keeps its values there
    if hasattr(values, "__uqty_array__"):
        values = values.__uqty_array__()
    if getattr(values, "ndim", 1) > 1:
        raise ValueError(f"column {name!r} must have one dimension, not the shape {values.shape}")
    if getattr(values, "ndim", 1) == 0:
        values = np.reshape(values, 1)
    elif isinstance(values, (str, bytes)) or not isinstance(values, Iterable):
        values = [values]
    elif isinstance(values, (Mapping, Set)):
        raise TypeError(f"column {name!r} must be a sequence, not a {type(values).__name__}")
    cells: list[Cell]
    if isinstance(values, UArray) and values.n.dtype.kind != "c":
        cells = list(map(_measured, values.n.tolist(), values.s.tolist()))
    else:
        cells = []
        for value in values:
            if isinstance(value, np.ndarray) and astropy.has_unit(type(value)):
                value, unit = _in_unit(value, unit, name)
            cells.append(_cell(value, name))
    is_uncertain = isinstance(values, UArray) or any(isinstance(cell, Measured) for cell in cells)
    return Column(name, unit, cells, is_uncertain, not any(isinstance(cell, str) for cell in cells))


def _in_unit(values: Any, unit: str, name: str) -> tuple[Any, str]:
    """The numbers of an array with a unit, and the text of theirs: `unit`, or else its own."""
    own, numbers = astropy.unit_of(values), astropy.numbers(values)
    text = astropy.unit_text(own)
    if not (unit and text):
        return numbers, unit or checked_unit(text)
    if (scale := astropy.factor(own, unit)) is None:
        raise ValueError(f"column {name!r} is in {text!r}, which cannot be converted to {unit!r}")
    return numbers if scale == 1 else numbers * scale, unit


def _measured(n: float, s: float) -> Measured | None:
    return None if math.isnan(n) else Measured(n, s)


def _cell(value: Any, name: str) -> Cell:
    if isinstance(value, UFloat):
        return _measured(value.n, value.s)
    if isinstance(value, (str, bool, np.bool_)):
        return str(value)
    if wrapper_of(type(value)) and peers.is_peer(value):
        return _cell(uarray(nominal_value(value), std_dev(value)) * 1, name)
    if _is_missing(value):
        return None
    if isinstance(value, Integral) and not isinstance(value, np.timedelta64):
        return int(value)
    if isinstance(value, (Real, Decimal)) and not isinstance(value, np.timedelta64):
        # By way of its text, a float32 keeps its own few digits.
        number = float(str(value) if isinstance(value, np.floating) else value)
        return None if math.isnan(number) else number
    if isinstance(value, (complex, np.complexfloating, UComplex)):
        raise TypeError(f"column {name!r} is complex: write its .real and .imag as two columns")
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, (np.ndarray, UArray)) and value.ndim == 0:
        return _cell(value[()], name)
    if isinstance(value, (list, tuple, dict, np.ndarray, UArray)):
        raise ValueError(
            f"column {name!r} must have one value in each row, not a {type(value).__name__}"
        )
    return str(value)


def _is_missing(value: Any) -> bool:
    if isinstance(value, (np.datetime64, np.timedelta64)):
        return bool(np.isnat(value))
    pandas = sys.modules.get("pandas")
    marks = (None, np.ma.masked, *((pandas.NA, pandas.NaT) if pandas else ()))
    return any(value is mark for mark in marks)
