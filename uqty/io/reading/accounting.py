"""Every line of numbers is in the table, or a message names it and the option that reads it."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from uqty.core.warning import warn
from uqty.io.reading import stacks
from uqty.io.reading.cells import has_number
from uqty.io.reading.columns import Column
from uqty.io.reading.options import HEAD, Options, quoted
from uqty.io.reading.rows import Layout, Row

#: A message lists at most this many runs of numbers.
_MOST = 6
_NEAR_NUMBER = re.compile(r"[-+<>~≈]? ?\d*[.,]\d\S{0,12}")


class Reading(NamedTuple):
    """The columns of a file, and what became of its other rows."""

    columns: list[Column]
    #: The rows above the footer that are not data: titles, header, comments and notes.
    left_out: list[Row]
    layout: Layout


def account(reading: Reading, options: Options, name: str) -> None:
    """Warn of numbers that are neither in the table nor set aside by an option."""
    if not reading.columns:
        return
    place, names = reading.columns[0].place, reading.layout.names
    if names and not options.header and stacks.is_numbers(names.cells):
        raise ValueError(
            f"{place} {names.line}: {quoted(' '.join(names.cells))} could be names or numbers; "
            f"give header={names.line} for names, or header=0 if there are none"
        )
    rows = [row for row in reading.left_out if row.line > (options.header or 0)]
    lost = _lost_runs(rows, reading, options), _lost_labels(rows, reading, options)
    for message in (*lost, _lost_reading(reading, options)):
        if message:
            warn(f"{name}: {message}" if name else message)


def _lost_reading(reading: Reading, options: Options) -> str:
    """A message about the name of a single column, if it is a reading with a slip or a mark."""
    names, first = reading.layout.names, reading.columns[0]
    if options.header or not names or len(reading.columns) > 1 or first.is_text:
        return ""
    if not _NEAR_NUMBER.fullmatch(cell := names.at(first.position)):
        return ""
    return (
        f"{first.place} {names.line}: {quoted(cell)} is taken as the name; correct it if it is a "
        f"reading, or give header={names.line} if it is the name"
    )


def _lost_labels(rows: list[Row], reading: Reading, options: Options) -> str:
    """A message about comments that are rows of the table, if their sign is part of a label."""
    first, layout = reading.columns[0], reading.layout
    if options.comment is not None or first.position or not (first.is_text and layout.numeric):
        return ""
    top = layout.names.line if layout.names else 0
    # A row that was commented out continues the series of labels: a, b, c or r1, r2, r3.
    series = {_stem(str(label)) for label in first.values[:HEAD]}
    fitting = [
        row
        for row in rows
        if row.sign
        and row.line > top
        and row.width <= reading.columns[-1].position + 1
        and all(has_number([row.at(k)]) for k in layout.numeric)
        and _stem(row.cells[0]) not in series
    ]
    if not fitting:
        return ""
    row, more = fitting[0], f", like {len(fitting) - 1} more," * (len(fitting) > 1)
    return (
        f"{first.place} {row.line}{more} fits the table, but is left out since it opens with "
        f'{row.sign}; give comment="" to read it, or comment="{row.sign}" if it is a comment'
    )


def _stem(label: str) -> str:
    return "a" if len(label) == 1 and label.isalpha() else re.sub(r"\d+", "0", label)


def _lost_runs(rows: list[Row], reading: Reading, options: Options) -> str:
    """A message about the runs of numbers above and below the table."""
    lines, place = reading.columns[0].lines, reading.columns[0].place
    names, units, tiers = reading.layout.names, reading.layout.units, reading.layout.tiers
    top = names.line if names else lines[0] if len(lines) else 0
    above = [row for row in rows if row.line < top and row != units]
    rest = [row for row in rows if row.line > top and row != units and row.line not in tiers]
    runs = [run for run in stacks.runs_in(above) if not _is_title(run, len(lines))]
    if above and above[-1].comment and stacks.is_marker(above[-1]) and len(reading.columns) > 1:
        runs = [run for run in runs if run.rows[0].width > 1]  # the settings above #DATA
    runs += stacks.runs_in(rest)
    if not runs:
        return ""
    ways = []
    for run in runs[:_MOST]:
        below = stacks.rows_below(run, rows) + int(np.sum(lines > run.rows[-1].line))
        ways.append(_way(run, options.footer + below, place))
    count = sum(len(run.rows) for run in runs)
    message = (
        f"{count} {place}{'s' * (count > 1)} of numbers {'are' if count > 1 else 'is'} not in "
        f"the table; give {_listed(ways, len(runs))}"
    )
    if len(lines):
        own = stacks.Run(
            names, [Row(int(k), []) for k in lines[[0, -1]]], above[-1] if above else None
        )
        after = stacks.rows_below(own, reading.left_out)
        message += f". To accept what was read, give {_way(own, options.footer + after, place)}"
    return message


def _is_title(run: stacks.Run, count: int) -> bool:
    """Whether the run only states how many rows follow, or is a year that heads the file."""
    year = run.above is None and re.fullmatch(r"(?:19|20)\d\d", run.whole_number)
    return run.whole_number == str(count) or bool(year)


def refuse_stacked(rows: list[Row], options: Options, place: str) -> None:
    """Refuse rows that could not be read as one table, if they are several."""
    runs = [run for run in stacks.runs_in(rows) if run.rows[0].line > (options.header or 0)]
    runs = [run for run in runs if run.names or not run.whole_number]
    if options.footer:
        end = [row.line for row in rows if not row.comment][: -options.footer][-1:]
        runs = [run for run in runs if end and run.rows[0].line <= end[0]]
    tables = runs[:1]
    for run in runs[1:]:
        last = tables[-1]
        if _opens_table(run, last):
            tables.append(run)
        else:
            last.rows.extend(run.rows)
    if len(tables) > 1:
        ways = [_way(run, stacks.rows_below(run, rows), place) for run in tables[:_MOST]]
        second = tables[1].header + (tables[1].is_apart and not tables[1].names)
        raise ValueError(
            f"{place} {second} opens a second table; give {_listed(ways, len(tables))}"
        ) from None


def _opens_table(run: stacks.Run, last: stacks.Run) -> bool:
    """Whether the row above the run is a new header, and not a measurement that failed."""
    if run.names is None:
        return run.is_apart or (bool(run.header) and run.rows[0].width > 1)
    if last.names and run.names.cells == last.names.cells:
        return False
    apart = run.names.line > last.rows[-1].line + 1 or run.names.width != last.rows[-1].width
    return apart or len(set(run.names.cells)) == len(run.names.cells) > 1


def _way(run: stacks.Run, footer: int, place: str) -> str:
    return f"{stacks.advice(run, footer)} for {stacks.lines_of(run.rows, place)}"


def _listed(ways: list[str], count: int) -> str:
    return ", or ".join(ways) + f", and so on for {count - len(ways)} more" * (count > len(ways))
