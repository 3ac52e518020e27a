"""From lines of text to rows of cells, with the separator that suits them best."""

from __future__ import annotations

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator

from uqty.io.reading import labels, spellings
from uqty.io.reading.cells import EXCEL_ERRORS, has_number, is_whole
from uqty.io.reading.layout import find_layout
from uqty.io.reading.margins import without_settings
from uqty.io.reading.options import Options, quoted
from uqty.io.reading.rows import Row
from uqty.io.reading.spellings import SIGN
from uqty.io.reading.stacks import is_marker, is_numbers
from uqty.io.reading.units import is_surely_unit

SPACE = " "
GAP = "  "
"""Tabs, or two spaces and more: the cells of aligned text may hold single spaces."""

#: In order of preference. Those that rarely occur inside a cell have a head start.
_CANDIDATES = {";": 0.4, "\t": 0.4, "|": 0.4, ",": 0.0, SPACE: 0.0, GAP: 0.0, "": 0.0}
_RULE = re.compile(r"[-=_*~+|:─━═┼ \t]*[-=_*~─━═]{3}[-=_*~+|:─━═┼ \t]*")
_UNIT = rf"(?:(?<=\d) (?![(\[]?{SIGN})[^\s\d.+-]\S*)?"
_TOKEN = re.compile(
    r'"((?:[^"]|"")*)"(?!\S)'
    r"|(\d{4}-\d\d-\d\d \d\d:\d\d\S*"
    rf"|[(\[]?{SIGN} ?[.\d][^ \t]*{_UNIT}"
    rf"|[-+.\d][^ \t]*(?:(?<=\d) [^\s\d±+-][^\s±]*|(?<!\d)) ?{SIGN} ?[.\d][^ \t]*"
    rf"{_UNIT}"  # 1.0 m ± 2 mm
    rf"|[^ \t]*\d(?: *{SIGN} *(?:[.\d]|nan)[^ \t]*| \(\d+\)[^ \t]*)|[^ \t]+)"
)
_WIDE_TOKEN = re.compile(r'"((?:[^"]|"")*)"(?!\S)|([^ \t]+(?: [^ \t]+)*)')
_BRACKETS = r"\[[^\]]*\]|\([^)]*\)"
_HEADING = re.compile(
    rf"(?:(?i:delta|sigma|Δ|σ) (?=\w))?(?:{_BRACKETS}|[^\s\[(])+"
    rf"(?:(?: in | ?/ )\S+| +(?:{_BRACKETS})| /\S+)?"
)
_SAMPLE = 40


def comment_pattern(options: Options) -> re.Pattern[str]:
    """What opens a comment line."""
    if options.comment is not None:
        return re.compile(rf"\s*{re.escape(options.comment)}" if options.comment else "(?!)")
    errors = "|".join(re.escape(error[1:]) for error in EXCEL_ERRORS)
    return re.compile(rf" *(?:#+(?!{errors})|//+|%+(?![,;\t]| ?\w[^,;\t]*+[,;\t]% ?\w))")


def split(lines: list[str], separator: str, options: Options) -> list[Row]:
    """The rows that are not empty."""
    opening = comment_pattern(options)
    if separator not in (SPACE, GAP):
        rows = list(_delimited(lines, separator, opening))
        return without_settings(_labelled(rows, lines, separator, options))
    token = _TOKEN if separator == SPACE else _WIDE_TOKEN
    rows, texts = [], []
    for number, line in enumerate(lines, 1):
        if comment := opening.match(line):
            line = line[comment.end() :]
        elif "#" in line and options.comment is None and '"' not in line:
            line = re.sub(r"(?<=\d)\s+#\s.*", "", line)
        if line.strip() and not _is_rule(line):
            rows.append(Row(number, _tokens(token, line), bool(comment), sign=_sign(comment)))
            texts.append(line)
    return _aligned(_labelled(rows, lines, separator, options), texts, token, options)


def _labelled(rows: list[Row], lines: list[str], separator: str, options: Options) -> list[Row]:
    if options.comment is None:
        rows = labels.with_numbered(rows, lines)
    return labels.with_row_names(rows, lines, separator)


def _sign(comment: re.Match[str] | None) -> str:
    return comment[0].strip() if comment else ""


def _is_rule(line: str) -> bool:
    return line[-1] not in "0123456789" and len(line) < 500 and bool(_RULE.fullmatch(line))


def _tokens(token: re.Pattern[str], line: str) -> list[str]:
    return [(inner.replace('""', '"') or bare).strip() for inner, bare in token.findall(line)]


def _delimited(lines: list[str], separator: str, opening: re.Pattern[str]) -> Iterator[Row]:
    position = 0
    while position < len(lines):
        line, number, used = lines[position], position + 1, 1
        if comment := opening.match(line):
            line = line[comment.end() :]
        if '"' not in line:
            cells = line.split(separator) if separator else [line]
        else:
            cells, used = _quoted(line, [] if comment else lines, position, separator)
        position += used
        cells = list(map(str.strip, cells))
        if "#" in cells[-1] and opening.match("#"):
            cells[-1] = re.sub(r"^([-+\d.,eE]+)\s+#\s.*", r"\1", cells[-1])
        if (any(cells) or line == '""') and not _is_rule(line):
            yield Row(number, cells, bool(comment), sign=_sign(comment))


def _quoted(line: str, lines: list[str], position: int, separator: str) -> tuple[list[str], int]:
    """The cells of a row with quotes, and how many lines it takes."""
    mark = separator or "\0"
    padding = " " if mark == "\t" else " \t"
    field = rf'(^|{re.escape(mark)})[{padding}]*=?("[^"]*(?:""[^"]*)*)'
    line = re.sub(field, r"\1\2", line)
    ended = []

    def source() -> Iterator[str]:
        yield line + "\n"
        yield from (lines[k] + "\n" for k in range(position + 1, len(lines)))
        ended.append(True)

    reader = csv.reader(source(), delimiter=mark, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        ended.append(True)
    if not ended:
        return cells, reader.line_num
    if lines:
        raise ValueError(
            f"line {position + 1}: a quote is never closed, or its cell is longer than "
            f"{csv.field_size_limit():,} characters"
        )
    return line.split(mark), 1


def _aligned(
    rows: list[Row], texts: list[str], token: re.Pattern[str], options: Options
) -> list[Row]:
    """Mend rows of aligned text: names that hold spaces, and cells that are left blank."""
    sample = [k for k, row in enumerate(rows[:1000]) if not row.comment and has_number(row.cells)]
    sample = [k for k in sample if rows[k].line > (options.header or 0)]
    if options.footer and options.header is not None:  # Another table may follow.
        sample = [k for done, k in enumerate(sample) if k == sample[0] + done]
    if not sample:
        return rows
    width = _usual([len(rows[k].cells) for k in sample])
    full = [k for k in sample if len(rows[k].cells) == width]
    # A title such as "Run 4 of 12" may be as wide as the data, but words follow it.
    numbered = {*sample, len(rows)}
    start = next((k for k in full if k + 1 in numbered), full[0])
    full = [k for k in full if k >= start]
    spans = [[match.span() for match in token.finditer(texts[k])] for k in full[:_SAMPLE]]
    extents = [(min(a for a, _ in c), max(b for _, b in c)) for c in zip(*spans, strict=True)]
    for k in range(start):
        if not has_number(rows[k].cells):
            names = _beside_index(texts[k], extents) or _names(texts[k], width)
            rows[k] = rows[k]._replace(cells=names or rows[k].cells)
    for k, row in enumerate(rows):
        if len(row.cells) < width and not row.comment and has_number(row.cells):
            rows[k] = row._replace(cells=_placed(row.cells, texts[k], token, extents))
    return rows


def _placed(
    cells: list[str], line: str, token: re.Pattern[str], extents: list[tuple[int, int]]
) -> list[str]:
    """The cells in the columns that they stand under, if gaps in the line leave no doubt."""
    under = [
        [k for k, (start, end) in enumerate(extents) if match.start() < end and start < match.end()]
        for match in token.finditer(line)
    ]
    columns = [found[0] for found in under if len(found) == 1]
    padded = GAP in line and "\t" not in line
    if not padded or len(set(columns)) < len(cells):
        return cells
    placed = dict(zip(columns, cells, strict=True))
    return [placed.get(k, "") for k in range(len(extents))]


def _beside_index(line: str, extents: list[tuple[int, int]]) -> list[str] | None:
    """The names, if they end where their columns do and the first has none, as pandas prints."""
    ends = [0, *(end for _, end in extents)]
    parts = [line[start:end] for start, end in itertools.pairwise(ends)]
    flush = all(part[:1] == " " != part[-1:] for part in parts[1:])
    if len(parts) > 1 and flush and parts[0].isspace() and len(line.rstrip()) == ends[-1]:
        return [part.strip() for part in parts]
    return None


def _names(line: str, width: int) -> list[str] | None:
    """The line as `width` names, where it can be read so."""
    grouped = _HEADING.findall(line) if len(line) < 2000 and '"' not in line else []
    joined: list[str] = []
    for name in grouped:
        repeated = joined and joined[-1] in (earlier.split()[0] for earlier in joined[:-1])
        if repeated and spellings.is_word(name.split()[0]):
            joined[-1] += " " + name  # L, then L error
        else:
            joined.append(name)
    words = _tokens(_TOKEN, line)
    sums = re.sub(rf"\0({SIGN})\0", r" \1 ", "\0".join(grouped)).split("\0")  # L ± dL
    ways = [_tokens(_WIDE_TOKEN, line), joined, grouped, sums]
    if all(word[:1] in "[(-" for word in words) or not any(word[:1] in "[(" for word in words):
        ways.append(words)
    return next((way for way in ways if len(way) == width), None if len(ways) > 4 else grouped)


def _usual(counts: list[int]) -> int:
    """The most common count, and the larger of two that are equally common."""
    return max(Counter(counts).items(), key=lambda item: item[::-1])[0]


def choose_separator(lines: list[str], options: Options) -> str:
    """The separator that leaves numbers whole, and gives each column a name."""
    opening = comment_pattern(options)
    numbered = [k for k, line in enumerate(lines) if re.match(r"[^A-Za-z]*\d", line)]
    enough = 3 * _SAMPLE if not numbered or len(lines[numbered[-1]]) < 2000 else 10
    if len(numbered) > enough:
        lines = lines[: numbered[enough]]
    live = [line for line in lines if line.strip() and not opening.match(line)]
    scores: dict[str, tuple[float, list[Row]]] = {}
    refusal = None
    for separator, start in _CANDIDATES.items():
        occurs = any(separator[:1] in line or separator.isspace() for line in live)
        padding = separator == "\t" and all(
            re.search(r"[,;|] *\t", line) for line in live[-3:] if "\t" in line
        )
        if not occurs or padding:
            continue
        try:
            if judged := _judged(split(lines, separator, options), separator, options):
                scores[separator] = (judged[0] + start, judged[1])
        except ValueError as error:
            refusal = refusal or error
    if refusal and (not scores or max(score[0] for score in scores.values()) < 1):
        raise refusal
    best = max(scores, key=lambda separator: scores[separator][0], default="")
    if best == "," and "" in scores and scores[""][0] == scores[","][0]:
        row = scores[""][1][0]
        above = lines[row.line - 2] if row.line > 1 else ""
        # A header of two names settles it, unless it could be a name and a unit, as in "T, s".
        if "," in above and not is_surely_unit(above.partition(", ")[2]):
            return ","
        if options.decimal is None:
            raise ValueError(
                f"line {row.line}: {quoted(row.cells[0])} could be one number or two; "
                'give decimal="," for one, or separator="," for two'
            )
        return "" if options.decimal == "," else ","
    return best


def _judged(rows: list[Row], separator: str, options: Options) -> tuple[float, list[Row]] | None:
    """The share of digits that lie in numbers, plus a half if the header fits."""
    layout = find_layout(rows, options)
    body = [row for row in rows[layout.start :] if not row.comment] or rows[-1:]
    body = list(itertools.takewhile(lambda row: not is_marker(row), body)) or body
    rows = [row for row in rows if not body or row.line <= body[-1].line]
    if not body or (separator and _usual([len(row.cells) for row in body]) < 2):
        return None
    good = total = 0.0
    for row in [row for row in rows if not row.comment][-max(len(body), len(rows) // 2) :]:
        counts = row.line >= body[0].line or has_number(row.cells) or is_numbers(row.cells)
        for cell in row.cells if counts else ():
            digits = sum(map(str.isdigit, cell))
            total += digits
            # In 1,5 200,5 the space is a likelier separator than a gap in the number 5 200.
            doubt = separator == "," and re.fullmatch(r"\d+ \d+", cell)
            good += digits * is_whole(cell) * (0.9 if doubt else 1.0)
    share = good / total if total else 0.0
    if not layout.numeric:
        return 0.1 * share + 0.1 * (separator not in (SPACE, GAP, "")), body
    several = not separator and layout.names and re.search(r"[,;]\S", layout.names.cells[0])
    named = layout.names and not (options.header is None and is_numbers(layout.names.cells))
    if separator == SPACE and layout.names and all(r.width < layout.names.width for r in body):
        named = False  # the words of a title
    return share + 0.5 * bool(layout.fits and named and not several), body
