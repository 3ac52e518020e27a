"""Writing to whatever the command is attached to: any encoding, a closed pipe, a full disk."""

import os
import sys
from contextlib import suppress
from typing import TextIO

from uqty.notation.encoding import showable

_QUOTED_LENGTH = 60
_MESSAGE_LENGTH = 400


def quote(text: str) -> str:
    """The user's text in quotes, short enough for a one-line message."""
    return repr(_shorten(text, _QUOTED_LENGTH))


def show(text: str) -> bool:
    """Print a result, and tell whether it could be written."""
    try:
        _write(text, sys.stdout)
    except OSError as error:
        _abandon(sys.stdout)
        if not isinstance(error, BrokenPipeError):
            report(f"cannot write the result: {error}")
        return False
    return True


def report(message: str, kind: str = "error") -> None:
    """Print an error or a warning as one line, with any control character in it spelled out."""
    line = _shorten(message, _MESSAGE_LENGTH)
    printable = "".join(char if char.isprintable() else repr(char)[1:-1] for char in line)
    try:
        _write(f"uqty: {kind}: {printable}", sys.stderr)
    except (OSError, ValueError):  # There is nowhere left to say so.
        _abandon(sys.stderr)


def _abandon(stream: TextIO) -> None:
    """Python flushes once more at exit, which would fail again and change the exit status."""
    with suppress(OSError, ValueError):
        descriptor = stream.fileno()
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


def _shorten(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length // 2]}...{text[-length // 3 :]}"


def _write(text: str, stream: TextIO | None) -> None:
    if stream is None:  # the process was started with this stream closed
        return
    stream.write(showable(text, stream) + "\n")
    stream.flush()
