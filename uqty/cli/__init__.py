"""The ``uqty`` command.

A subcommand is a module with a one-line docstring, ``add_arguments(parser)``, and
``run(options)``, which returns the text to print or raises ``ValueError`` for bad input.
It is listed in ``_COMMANDS``.
"""

import sys
from collections.abc import Sequence
from types import SimpleNamespace

import numpy as np

from uqty import __version__
from uqty.cli import calc, console, fit, mean
from uqty.cli.advice import for_the_shell
from uqty.cli.arguments import Parser, Reply
from uqty.core.values.compiled import engine
from uqty.core.warning import collected

__all__ = ["main"]

_COMMANDS = {"calc": calc, "mean": mean, "fit": fit}

_BAD_INPUT = 2
_NOT_DELIVERED = 1
_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line on ``argv`` (by default the process's own) and return the exit status.

    >>> from uqty.cli import main
    >>> main(["calc", "a + a", "a=2.0(1)"])
    4.00 ± 0.20
    0
    """
    try:
        with collected() as caught, _numpy_warnings_into(caught):
            answer = _run(sys.argv[1:] if argv is None else list(argv))
    except Reply as reply:
        answer = str(reply)
    except (ValueError, OSError, ImportError, MemoryError) as error:
        console.report(_message(error))
        return _BAD_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED
    is_delivered = console.show(answer)
    # After the result, so that a long table does not scroll them away.
    for message in dict.fromkeys(caught):
        console.report(for_the_shell(message), "warning")
    return 0 if is_delivered else _NOT_DELIVERED


def _numpy_warnings_into(messages: list[str]) -> np.errstate:
    def write(line: str) -> None:
        messages.append(line.removeprefix("Warning: ").strip())

    return np.errstate(all="log", under="ignore", call=SimpleNamespace(write=write))


def _message(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{console.quote(str(error.filename))}: {error.strerror}"
    return str(error) or "there is not enough memory"


def _run(words: list[str]) -> str:
    top = Parser(prog="uqty", description="Calculate with numbers that have an uncertainty.")
    top.add_argument("--version", action="store_true", help="show the version and the core in use")
    subcommands = top.add_subparsers(title="commands", metavar="COMMAND")
    for name, command in _COMMANDS.items():
        parser = subcommands.add_parser(name, help=command.__doc__, description=command.__doc__)
        command.add_arguments(parser)
        if words[:1] == [name]:
            # Called directly, because argparse lets flags stand between values only that way.
            answer: str = command.run(parser.parse_intermixed_args(words[1:]))
            return answer
    if top.parse_args(words).version:
        return f"uqty {__version__} ({'compiled core' if engine.IS_COMPILED else 'pure Python'})"
    top.error(f"give a command: {', '.join(_COMMANDS)}")
