"""Reading the words of a command line: flags, and NAME=VALUE pairs."""

import argparse
import math
import re
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

import uqty as uq
from uqty.cli.console import quote
from uqty.cli.syntax import read_name

_FLAG = re.compile(r"-h|--[a-z][a-z-]*(=.*)?", re.DOTALL)


class Reply(Exception):
    """Text that answers the command line at once, such as its help."""


class Parser(argparse.ArgumentParser):
    """A parser that raises instead of printing and exiting, and takes ``-x*y`` as a value."""

    def __init__(self, **settings: Any) -> None:
        # An abbreviated flag would change its meaning whenever a flag is added.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see '{self.prog} --help')")

    def print_help(self, file: object = None) -> NoReturn:
        raise Reply(self.format_help().rstrip())

    def _parse_optional(self, arg_string: str) -> Any:
        return super()._parse_optional(arg_string) if _FLAG.fullmatch(arg_string) else None


def whole_number(least: int, most: int) -> Callable[[str], int]:
    """The type of a flag that takes a whole number in that range."""

    def read(text: str) -> int:
        try:
            number = int(text) if text.isdecimal() else float(text)
        except ValueError:
            number = math.nan
        if not (least <= number <= most and number == int(number)):
            raise argparse.ArgumentTypeError(
                f"expected a whole number from {least:,} to {most:,}, not {quote(text)}"
            )
        return int(number)

    return read


def read_values(words: Iterable[str]) -> dict[str, uq.UFloat]:
    """Turn NAME=VALUE words into independent inputs, each tagged with its name."""
    values: dict[str, uq.UFloat] = {}
    for word in words:
        left, equals, text = word.partition("=")
        if not equals:
            raise ValueError(
                f"expected NAME=VALUE, not {quote(word)}; put quotes around a formula or a value "
                'that has spaces, as in "L=2.781 +- 0.001"'
            )
        name = read_name(left)
        if name in values:
            raise ValueError(f"{quote(name)} is given twice")
        try:
            values[name] = _read_value(text, name)
        except ValueError as error:
            raise ValueError(f"bad value for {quote(name)}: {error}") from None
    return values


def _read_value(text: str, tag: str) -> uq.UFloat:
    value = uq.parse(text, tag=tag)
    if not (math.isfinite(value.nominal_value) and math.isfinite(value.std_dev)):
        raise ValueError(f"{quote(text)} is not finite")
    return value


def add_weights(parser: argparse.ArgumentParser) -> None:
    """The flag that fits and means share."""
    parser.add_argument(
        "--weights",
        choices=["given", "diagonal"],
        help="weigh by the uncertainties as they stand, or by each row's variance alone",
    )
