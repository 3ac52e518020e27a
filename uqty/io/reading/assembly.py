"""Join values and uncertainties into the table that the user gets."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from uqty.core.numerics.aliases import Array
from uqty.core.values.create import new_inputs
from uqty.io.reading.cells import marks_in, number_in
from uqty.io.reading.columns import Column, scaled
from uqty.io.reading.doubts import missing_advice, warn_of_doubts
from uqty.io.reading.options import quoted
from uqty.io.reading.pairing import Pair, advice, find_pairs
from uqty.io.reading.pairing_by_place import is_signs, with_row_units
from uqty.io.reading.table import Table
from uqty.io.reading.units import RELATIVE, step_between
from uqty.notation import parse_pair


def assembled(columns: list[Column], given: Mapping[str, str | None]) -> Table:
    """The table, in which a column of uncertainties is part of its values."""
    names = _unique([column.heading.name for column in columns])
    columns = with_row_units(columns)
    pairing = find_pairs(columns, names, given)
    pairs, stds = pairing.pairs, {}
    used = {pair.error for pair in pairs.values()} - set(pairs)
    used |= {k - 1 for k in used if k and is_signs(columns[k - 1])}
    values: dict[str, Any] = {}
    units = {}
    for k, (name, column) in enumerate(zip(names, columns, strict=True)):
        if k in used:
            continue
        if column.signed and not column.is_signed:
            raise ValueError(
                f"{column.at(column.signed[0])}: a number with ± stands among values; put a row "
                "of uncertainties directly below the header or at the end, or name the cell in "
                "missing=..."
            )
        std = column.std
        if k in pairs:
            try:
                std = stds[k] = _uncertainty(column, columns[pairs[k].error], pairs[k])
            except ValueError as error:
                raise ValueError(
                    f"{error}. If {quoted(names[pairs[k].error])} is not the uncertainty of "
                    f"{quoted(name)}, give {advice(given, {name: None})}"
                ) from None
        elif column.heading.spread and std is None and not column.is_text:
            column, std = _spread(column)
        values[name] = column.values if std is None else new_inputs(column.values, std, name)
        listed = set() if column.row_units is None else set(column.row_units.tolist()) - {""}
        if unit := column.heading.unit or (listed.pop() if len(listed) == 1 else ""):
            units[name] = unit
    warn_of_doubts(columns, names, pairing, stds, given)
    return Table(values, units)


def _unique(names: list[str]) -> list[str]:
    """The names, with a second L as L_2."""
    taken, counts, result = set(names), Counter[str](), []
    for name in names:
        counts[name] += 1
        while counts[name] > 1 and f"{name}_{counts[name]}" in taken:
            counts[name] += 1
        result.append(f"{name}_{counts[name]}" if counts[name] > 1 else name)
    return result


def _spread(column: Column) -> tuple[Column, Array]:
    """The column with its unit, and the uncertainty that its header gives to every value."""
    heading = column.heading
    number = number_in(heading.spread)
    assert number is not None
    try:
        if column.mark == "," and "." in marks_in(number)[2]:
            raise ValueError(f"the point in {number.text} could mark decimals or thousands")
        size = np.full(len(column.values), parse_pair(number.text)[0])
    except ValueError as reason:
        raise ValueError(f"the header {quoted(heading.written)}: {reason}") from None
    unit = heading.unit or ("" if number.unit in RELATIVE else number.unit)
    error = column._replace(heading=heading._replace(name=heading.spread), values=size)
    error = error._replace(row_units=None)
    std = _uncertainty(
        column._replace(percent=""), error, Pair(column.position, False, (unit, number.unit))
    )
    return column._replace(heading=heading._replace(unit=unit)), std


def _uncertainty(value: Column, error: Column, pair: Pair) -> Array:
    """The numbers of `error`, as absolute uncertainties in the unit of `value`."""
    for column in (value, error):
        if column.is_text:
            row = int(np.argmax(column.values != ""))
            raise ValueError(f"{column.at(row)}: {quoted(str(column.values[row]))} is not a number")
        if column.std is not None:
            raise ValueError(f"the cells of {quoted(column.heading.name)} have uncertainties too")
    if (negative := error.values < 0).any():
        row = int(negative.argmax())
        raise ValueError(
            f"{error.at(row)}: the uncertainty {error.values[row]:g} is negative"
            + missing_advice(error.values)
        )
    if value.percent and not pair.relative and not pair.units[1] and error.row_units is None:
        return _in_points(value, error)
    if value.row_units is None and (error.row_units is None or not pair.units[0]):
        return _converted(value, error, pair)  # In "value, error, unit", the unit is that of both.
    units, owns = (
        np.full(len(c.values), unit) if c.row_units is None else c.row_units
        for c, unit in zip((value, error), pair.units, strict=True)
    )
    std = np.empty(len(units))
    for unit, own in dict.fromkeys(zip(units.tolist(), owns.tolist(), strict=True)):
        rows = (units == unit) & (owns == own)
        one, other = (column._replace(values=column.values[rows]) for column in (value, error))
        std[rows] = _converted(one, other, pair._replace(units=(unit, own)))
    return std


def _in_points(value: Column, error: Column) -> Array:
    """Bare uncertainties of cells such as 50%, which may be percentage points or fractions."""
    largest, most = (float(np.fmax.reduce(np.abs(c.values), initial=0)) for c in (error, value))
    may_be_fraction = 100 * largest <= most / 4
    if may_be_fraction == (value.percent == "stored") or not largest:
        return scaled(error.values, 2 * may_be_fraction)
    row = int(np.nanargmax(error.values))
    raise ValueError(
        f"{error.at(row)}: beside a percentage, {largest:g} could mean {largest:g} % or "
        f"{100 * largest:g} %; write the uncertainties with % too, or put [%] in their header"
    )


def _converted(value: Column, error: Column, pair: Pair) -> Array:
    unit, own = pair.units
    if (pair.relative and not own) or (
        own in RELATIVE and (pair.relative or RELATIVE[own] != RELATIVE.get(unit))
    ):
        with np.errstate(invalid="ignore"):
            return scaled(error.values * np.abs(value.values), RELATIVE.get(own, 0))
    power = step_between(own, unit) if own else 0
    if power is None:
        stated = f"is in {unit!r}" if unit else "has no unit"
        raise ValueError(
            f"{quoted(value.heading.name)} {stated}, but its uncertainty "
            f"{quoted(error.heading.name)} is in {own!r}; state both in one unit, or in units that "
            "differ only by an SI prefix"
        )
    return scaled(error.values, power) if power else error.values
