"""Reading a table that is named on the command line, with the reader's options as flags."""

import argparse
import ast
import re
import shlex
from typing import Any

import uqty as uq
from uqty.cli.arguments import whole_number
from uqty.cli.columns import Columns
from uqty.cli.console import quote

#: The keywords of `read_table` that have a flag of the same name.
_KEYWORDS = (
    "separator",
    "decimal",
    "encoding",
    "sheet",
    "header",
    "footer",
    "comment",
    "missing",
    "text",
    "verbatim",
)
FLAGS = (*_KEYWORDS, "pair")

_MOST_ROWS = 10**9

_STRING = r"""(?:"[^"]*"|'[^']*')"""
_KEYWORD = re.compile(rf"""(?<![\w'"])({"|".join(_KEYWORDS)})=({_STRING}|\d+|\.\.\.)""")
_PAIRS = re.compile(r"\bpairs=(\{[^{}]*\})")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the table (each is detected unless it is given)")
    group.add_argument("--separator", metavar="SIGN", help="between cells: a sign, tab or space")
    group.add_argument("--decimal", metavar="MARK", help="a point or a comma")
    group.add_argument("--encoding", metavar="NAME", help="for example utf-8 or cp1252")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    count = whole_number(0, _MOST_ROWS)
    group.add_argument("--header", metavar="LINE", type=count, help="where the names are; 0: none")
    group.add_argument("--footer", metavar="N", type=count, help="rows to leave out at the end")
    group.add_argument("--comment", metavar="SIGN", help="what starts a comment line")
    group.add_argument(
        "--missing", metavar="TEXT", action="append", help="marks an empty cell; can be repeated"
    )
    group.add_argument(
        "--text", metavar="COLUMN", action="append", help="a column of text; can be repeated"
    )
    group.add_argument(
        "--verbatim", action="store_const", const=True, help="read it just as write_table wrote it"
    )
    group.add_argument(
        "--pair",
        metavar="COLUMN=ERROR",
        action="append",
        help="the column that holds another's uncertainty; can be repeated",
    )


def read(path: str, options: argparse.Namespace) -> Columns:
    """The table in that file, read as the flags say."""
    pairs = _pairs(options.pair)
    given = {name: value for name in _KEYWORDS if (value := getattr(options, name)) is not None}
    try:
        table = uq.read_table(path, pairs, **given)
    except (ValueError, LookupError) as error:
        raise ValueError(with_flags(str(error))) from None
    return Columns(table, table.units)


def with_flags(message: str) -> str:
    """A message of the reader, with each keyword that it advises spelled as a flag."""
    message = re.sub(r"(?<![\w'\"])(header=\d+), (?=footer=\d+ for )", r"\1 ", message)
    message = message.replace("verbatim=True", "--verbatim")
    return _PAIRS.sub(_pair_flags, _KEYWORD.sub(_flag, message))


def _flag(match: re.Match[str]) -> str:
    value = match[2][1:-1] if match[2][0] in "\"'" else match[2]
    if value == "...":
        return f"--{match[1]}"
    names = {r"\t": "tab", " ": "space"}
    return f"--{match[1]} {names.get(value) or shlex.quote(value)}"


def _pair_flags(match: re.Match[str]) -> str:
    try:
        pairs = ast.literal_eval(match[1]).items()
    except (ValueError, SyntaxError, AttributeError, TypeError):
        return "--pair COLUMN=ERROR"
    words = [f"{name}={error or ''}" for name, error in pairs]
    return " ".join(f"--pair {shlex.quote(word)}" for word in words)


def _pairs(words: list[str] | None) -> dict[str, Any] | None:
    if words is None:
        return None
    pairs: dict[str, Any] = {}
    for word in words:
        name, equals, error = (part.strip() for part in word.partition("="))
        if not (name and equals):
            raise ValueError(f"--pair takes COLUMN=ERROR, as in U=dU, not {quote(word)}")
        if name in pairs:
            raise ValueError(f"--pair names {quote(name)} twice")
        pairs[name] = error or None
    return pairs
