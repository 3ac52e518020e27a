"""Join values and uncertainties into the table that the user gets."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from uqty.core.aliases import Array
from uqty.core.create import new_inputs
from uqty.io.reading.cells import marks_in, number_in
from uqty.io.reading.columns import Column, scaled
from uqty.io.reading.options import quoted
from uqty.io.reading.pairing import Pair, find_pairs, warn_of_doubtful
from uqty.io.reading.table import Table
from uqty.io.reading.units import RELATIVE, power_between
from uqty.notation import parse_pair

#: A difference of temperatures is the same in both.
_SAME_STEP = {"°C": "K", "℃": "K", "degC": "K"}


def assembled(columns: list[Column], given: Mapping[str, str | None]) -> Table:
    """The table, in which a column of uncertainties is part of its values."""
    names = _unique([column.heading.name for column in columns])
    pairs = find_pairs(columns, names, given)
    used = {pair.error for pair in pairs.values()} - set(pairs)
    values: dict[str, Any] = {}
    units = {}
    for k, (name, column) in enumerate(zip(names, columns, strict=True)):
        if k in used:
            continue
        std = column.std
        if k in pairs:
            try:
                std = _uncertainty(column, columns[pairs[k].error], pairs[k])
            except ValueError as error:
                raise ValueError(
                    f"{error}. If {quoted(names[pairs[k].error])} is not the uncertainty of "
                    f"{quoted(name)}, give pairs={{{name!r}: None}}"
                ) from None
        elif column.heading.spread and std is None and not column.is_text:
            column, std = _spread(column)
        values[name] = column.values if std is None else new_inputs(column.values, std, name)
        if column.heading.unit:
            units[name] = column.heading.unit
    paired = used | set(pairs)
    warn_of_doubtful({names[k]: c for k, c in enumerate(columns) if k not in paired}, given)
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
    std = _uncertainty(column, error, Pair(column.position, False, (unit, number.unit)))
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
        raise ValueError(f"{error.at(row)}: the uncertainty {error.values[row]:g} is negative")
    unit, own = pair.units
    if (pair.relative and not own) or (own in RELATIVE and (pair.relative or own != unit)):
        with np.errstate(invalid="ignore"):
            return scaled(error.values * np.abs(value.values), RELATIVE.get(own, 0))
    power = power_between(_SAME_STEP.get(own, own), _SAME_STEP.get(unit, unit)) if own else 0
    if power is None:
        stated = f"is in {unit!r}" if unit else "has no unit"
        raise ValueError(
            f"{quoted(value.heading.name)} {stated}, but its uncertainty "
            f"{quoted(error.heading.name)} is in {own!r}; state both in one unit, or in units that "
            "differ only by an SI prefix"
        )
    return scaled(error.values, power) if power else error.values
