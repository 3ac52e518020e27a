"""Find the header, the units and the data among titles, comments and notes."""

from __future__ import annotations

import itertools
import re
from collections import Counter

from uqty.io.reading import header_rows
from uqty.io.reading.body import is_spread_row, with_signs
from uqty.io.reading.cells import EXCEL_ERRORS, LIKE_NUMBER, Kind, has_number, kind_of
from uqty.io.reading.options import HEAD, Options
from uqty.io.reading.rows import Layout, Row
from uqty.io.reading.spellings import SIGNS
from uqty.io.reading.stacks import is_marker, is_numbers, is_setting, is_title, section


def find_layout(rows: list[Row], options: Options) -> Layout:
    """Judge the first rows."""
    rows = rows[:HEAD]
    if len(rows) == HEAD and all(row.comment for row in rows):
        raise ValueError(f"the table must start within the limit of {HEAD:,} lines")
    rows = _in_section(rows, options)
    kinds = [[] if row.comment else _kinds(row, options) for row in rows]
    top = sum(row.line <= (options.header or 0) for row in rows)
    numeric = _numeric_columns(kinds[top:]) or _numeric_columns(kinds)
    bare = frozenset(k for k in numeric if any(_is_bare(row, k) for row in rows))
    # A row of ± is neither header nor data, wherever it stands.
    kept = [
        k
        for k, row in enumerate(rows)
        if row.line == options.header
        or (k == 0 and row.cells[0][:1].isalpha())  # L ± 0.1, split at its spaces
        or not is_spread_row(with_signs(row) if k < len(rows) - 1 else row, bare)
    ]
    others = [rows[k]._replace(skipped=k - last - 1) for last, k in itertools.pairwise([-1, *kept])]
    kinds = [kinds[k] for k in kept]
    if options.header:
        layout = _stated(others, kinds, numeric, options.header)
    elif options.header is not None:
        start = _past_settings(others, _first_data(others, kinds, numeric), numeric)
        layout = Layout(None, None, start, numeric, False)
    else:
        layout = _found(others, kinds, numeric)
    return layout._replace(start=[*kept, len(rows)][min(layout.start, len(kept))], bare=bare)


def _in_section(rows: list[Row], options: Options) -> list[Row]:
    """The rows down to the end of the data's section. Those above it count as comments."""
    start, end = section(rows, options.header)
    if not start or options.header:
        return rows[:end]
    first, *below = rows[start:end]
    numbers = frozenset(range(first.width))
    named = start > 1 and first.width > 1 and _is_header(rows[start - 2], numbers, first.width)
    if named and is_numbers(first.cells):
        return rows[:end]  # The marker stands between the names and the data.
    # A marker such as $DATA: may have a value of its own, as in "0 1023".
    if below and rows[start - 1].cells[0].endswith(":") and is_numbers(first.cells):
        start += first.width != below[0].width or not has_number(first.cells)
    return [*(Row(row.line, [":"], True) for row in rows[:start]), *rows[start:end]]


def _names_below_settings(rows: list[Row], start: int, numeric: frozenset[int]) -> int:
    """The position of the names, if what seems to be the first data is settings above them."""
    upper = next((row for row in reversed(rows[:start]) if not row.comment), None)
    if upper and upper.covers(numeric) and not is_setting(upper):
        return 0  # These are the names, so what follows is data, however odd.
    found, settings = 0, False
    for k, row in enumerate(rows[start:], start):
        if row.comment:
            continue
        if not has_number(row.cells):
            if settings and row.covers(numeric) and all(map(_has_letter, row.cells[: row.width])):
                found, settings = k, False
            settings |= row.width == 1 < len(numeric) and kind_of(row.cells[0]) is Kind.DATE
        elif kind_of(row.cells[0]) is Kind.TEXT and (0 in numeric or is_setting(row)):
            settings = True
        elif row.width == 1 and row.cells[0].isdigit() and len(numeric) > 1:
            settings = True  # a year or a count
        elif row.covers(numeric) or not settings:
            return found
    return 0


def _is_no_result(cell: str) -> bool:
    """Whether the cell is a missing number that cannot be a name, as Na and None can."""
    return cell.upper() in ("NAN", "N/A", *EXCEL_ERRORS)


def _has_letter(cell: str) -> bool:
    return kind_of(cell) is Kind.TEXT and any(map(str.isalpha, cell))


def _past_settings(rows: list[Row], start: int, numeric: frozenset[int]) -> int:
    """Where the data start, if settings such as "Temperature, 21.5" lead straight into them."""
    first = next((k for k in range(start, len(rows)) if is_numbers(rows[k].cells)), start)
    lead = [row for row in rows[start:first] if not row.comment]
    if 0 not in numeric or not lead or any(has_number(row.cells[2:]) for row in lead):
        return start
    if not all(re.match(r"[^\W\d]{2}", row.cells[0]) for row in lead):
        return start
    named = any(not row.comment and row.covers(numeric) for row in rows[:start])
    parted = is_title(lead[-1]) and len(lead) > 1 and len(numeric) > 1
    return first if parted or (not named and any(map(is_setting, lead))) else start


def _is_bare(row: Row, k: int) -> bool:
    """Whether the cell is a number with no ± before it, in that cell or the last."""
    signed = row.at(k).startswith(SIGNS) or (k > 0 and row.at(k - 1) in SIGNS)
    return not (row.comment or signed) and kind_of(row.at(k)) is Kind.NUMBER


def _found(rows: list[Row], kinds: list[list[Kind]], numeric: frozenset[int]) -> Layout:
    start = _first_data(rows, kinds, numeric)
    if names_at := _names_below_settings(rows, start, numeric):
        start = names_at + _first_data(rows[names_at:], kinds[names_at:], numeric)
    if (past := _past_settings(rows, start, numeric)) > start:
        return Layout(None, None, past, numeric, False)
    width = max((row.width for row in rows[start : start + 20] if not row.comment), default=0)
    above = [row for row in rows[:start] if not row.comment or _is_header(row, numeric, width)]
    while len(above) > 1 and above[-1].comment and _is_header(above[-2], numeric, width):
        if above[-2].comment or header_rows.holds_units(above[-1], above[-2]):
            break
        above.pop()
    while above and header_rows.is_data(above[-1], above[:-1], rows[start : start + 50], numeric):
        start = rows.index(above.pop())
    while above and not above[-1].comment and all(map(_is_no_result, above[-1].cells)):
        start = rows.index(above.pop())
    above = [row for row in above if not is_marker(row)]
    # The names above other numbers are not those of these.
    last = max((k for k, row in enumerate(above[:-1]) if is_numbers(row.cells)), default=-1)
    if any(row.width > 1 and not has_number(row.cells) for row in above[last + 1 :]):
        above = above[last + 1 :]
    names, units = header_rows.names_and_units(above, numeric)
    tiers: frozenset[int] = frozenset()
    if (
        names
        and start + 1 < len(rows)
        and header_rows.is_numbering(rows[start], names, rows[start + 1])
    ):
        tiers = frozenset([rows[start].line])
        names, start = header_rows.joined(names, rows[start]), start + 1
    fits = names is not None and names.covers(numeric) and names.width >= width
    if names is not None and names.width == 1 and not names.covers(numeric) and width > 1:
        signs = any(cell.startswith(SIGNS) for cell in rows[start].cells)
        if not signs or any(_is_bare(rows[start], k) for k in numeric - {0}):
            names = None  # a title
    return Layout(names, units, start, numeric, fits, tiers=tiers)


def _kinds(row: Row, options: Options) -> list[Kind]:
    return [Kind.MISSING if cell in options.missing else kind_of(cell) for cell in row.cells]


def _numeric_columns(kinds: list[list[Kind]]) -> frozenset[int]:
    """The columns that hold numbers in the last rows with any, which are past all titles."""
    body = [row for row in _above_sentences(kinds) if Kind.NUMBER in row]
    body = body[len(body) // 2 :]
    counts = Counter((k, kind) for row in body for k, kind in enumerate(row))
    return frozenset(
        k
        for (k, kind), count in counts.items()
        if kind is Kind.NUMBER and count >= counts[k, Kind.TEXT]
    )


def _above_sentences(kinds: list[list[Kind]]) -> list[list[Kind]]:
    """The rows without the last, if those are words of uneven length below plain numbers."""
    rows = list(filter(None, kinds))
    lengths = []
    while rows and rows[-1][0] is Kind.TEXT and rows[-1].count(Kind.TEXT) > 2:
        lengths.append(len(rows.pop()))
    plain = len(rows) > 1 and all(set(row) == {Kind.NUMBER} for row in rows[-2:])
    uneven = len(set(lengths)) > 1 or len(lengths) == 1
    return rows if plain and uneven else kinds


def _stated(rows: list[Row], kinds: list[list[Kind]], numeric: frozenset[int], line: int) -> Layout:
    at = next((k for k, row in enumerate(rows) if row.line == line), None)
    if at is None:
        start = next((k for k, row in enumerate(rows) if row.line == line + 1), None)
        if start is not None and is_numbers(rows[start].cells):
            return Layout(None, None, start, numeric, False)
        raise ValueError(f"header={line}, but that line is empty or beyond the end")
    names, below = rows[at], rows[at + 1 : at + 2]
    if below and is_numbers(below[0].cells):
        opens = at > 0 and is_marker(rows[at - 1]) and names.width > below[0].width
        if opens or is_marker(names) or (is_title(names) and not names.covers(numeric)):
            return Layout(None, None, at + 1, numeric, False)
    if any(Kind.NUMBER in row for row in kinds[at + 1 :]) and numeric:
        found = _found(rows[at:], kinds[at:], numeric)
        if found.names and found.names.line == line:
            return found._replace(start=at + found.start)
    if below and Kind.NUMBER not in kinds[at + 1] and header_rows.holds_units(below[0], names):
        return Layout(names, below[0], at + 2, numeric, names.covers(numeric))
    return Layout(names, None, at + 1, numeric, names.covers(numeric))


def _is_header(row: Row, numeric: frozenset[int], width: int) -> bool:
    words = not (has_number(row.cells) or is_numbers(row.cells))
    labelled = row.cells[0].endswith(":") or "=" in row.cells
    return words and not labelled and row.width == width and row.covers(numeric)


def _first_data(rows: list[Row], kinds: list[list[Kind]], numeric: frozenset[int]) -> int:
    """The position of the first row of data."""
    live = [k for k, row in enumerate(rows) if not row.comment]
    if not numeric:  # Only text, or no data at all: the first of the widest rows has the names.
        widest = max(live, key=lambda k: rows[k].width, default=len(rows) - 1)
        below = rows[widest + 1 : widest + 2]
        return widest + 1 + any(all(c.startswith(("(", "[")) for c in row.cells) for row in below)
    first = None  # of the rows since the last that could be a header
    named = False
    for k in live:
        row, own = rows[k], [kinds[k][c] for c in numeric if c < len(kinds[k])]
        if _is_words(row, kinds[k], own):
            if row.covers(numeric) or row.width > 1:
                first, named = None, row.covers(numeric) or (named and first is None)
            continue
        opening = next((kind for kind in kinds[k] if kind is not Kind.MISSING), Kind.NUMBER)
        whole = len(own) == len(numeric) and Kind.TEXT not in own
        if Kind.NUMBER not in own and not named:
            continue
        if first is None and (named or whole or opening is Kind.NUMBER or row.covers(numeric)):
            first = k
        # A row that opens with text may still be a setting, such as "Temperature, 21.5".
        full = whole and own.count(Kind.NUMBER) * 2 > len(own)
        if first is not None and full and (opening is not Kind.TEXT or len(numeric) > 1):
            break
        if first is not None and named and (whole or opening is not Kind.TEXT):
            break
    if first is None:
        return next((k for k in live if Kind.NUMBER in kinds[k]), len(rows))
    return first


def _is_words(row: Row, kinds: list[Kind], own: list[Kind]) -> bool:
    """Whether the row could be a title, names or units."""
    if row.width > 1 and set(row.cells) <= {"-", "", "\N{EN DASH}"}:
        return True
    if Kind.TEXT not in kinds or any(LIKE_NUMBER.fullmatch(cell) for cell in row.cells):
        return False
    if Kind.NUMBER in own:
        return own.count(Kind.TEXT) > own.count(Kind.NUMBER)
    return Kind.TEXT in own or not own
