"""The ``uqty`` command.

A subcommand is a module with a one-line docstring, ``add_arguments(parser)``, and
``run(options)``, which returns the text to print or raises ``ValueError`` for bad input.
It is listed in ``_COMMANDS``.
"""

import sys
from collections.abc import Sequence

from uqty.cli import calc, console
from uqty.cli.arguments import Parser, Reply

__all__ = ["main"]

_COMMANDS = {"calc": calc}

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
        answer = _run(sys.argv[1:] if argv is None else list(argv))
    except Reply as reply:
        answer = str(reply)
    except (ValueError, OSError) as error:
        console.report(str(error))
        return _BAD_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED
    return 0 if console.show(answer) else _NOT_DELIVERED


def _run(words: list[str]) -> str:
    top = Parser(prog="uqty", description="Calculate with numbers that have an uncertainty.")
    top.add_argument("--version", action="store_true", help="show the version and exit")
    subcommands = top.add_subparsers(title="commands", metavar="COMMAND")
    for name, command in _COMMANDS.items():
        parser = subcommands.add_parser(name, help=command.__doc__, description=command.__doc__)
        command.add_arguments(parser)
        if words[:1] == [name]:
            # Called directly, because argparse lets flags stand between values only that way.
            answer: str = command.run(parser.parse_intermixed_args(words[1:]))
            return answer
    if top.parse_args(words).version:
        from importlib.metadata import version

        return f"uqty {version('uqty')}"
    top.error(f"give a command: {', '.join(_COMMANDS)}")
