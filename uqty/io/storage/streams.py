"""Open files in place of paths. They need not be seekable, and are left open."""

from __future__ import annotations

import errno
import io
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, TypeAlias

from uqty.io.storage import checks

File: TypeAlias = str | os.PathLike[str] | IO[bytes] | io.BufferedIOBase | io.RawIOBase

_PIECE = 1 << 20


def checked(file: File, method: str) -> str | IO[bytes]:
    """A path as text, or an open binary file that has `method`: "read" or "write"."""
    if isinstance(file, (str, bytes, os.PathLike)):
        return os.fsdecode(file)
    if not hasattr(file, method):
        raise TypeError(f"expected a path or an open binary file, not {type(file).__name__}")
    advice = f"open it with mode '{method[0]}b', or use io.BytesIO"
    if isinstance(file, io.TextIOBase) or getattr(file, "encoding", None):
        raise TypeError(f"the file is open for text, but uqty's files are binary: {advice}")
    if not getattr(file, "readable" if method == "read" else "writable", lambda: True)():
        raise io.UnsupportedOperation(f"the file is not open to {method}: {advice}")
    return file  # type: ignore[return-value]


@contextmanager
def sending(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    """Yield a seekable file, whose bytes go to the stream once the block has succeeded."""
    buffer = io.BytesIO()
    yield buffer
    buffer.seek(0)
    while piece := buffer.read(_PIECE):
        count: int | None = stream.write(piece)
        if count is not None:  # An unbuffered file may take only a part.
            buffer.seek(count - len(piece), os.SEEK_CUR)
        elif isinstance(stream, io.RawIOBase):
            raise BlockingIOError(errno.EAGAIN, "the file is full, and is set not to wait")
    getattr(stream, "flush", bool)()


def received(stream: IO[bytes], signature: bytes) -> IO[bytes]:
    """A seekable copy of the rest of a stream. It stops early at a wrong signature."""
    buffer, start = io.BytesIO(), b""
    try:
        while signature.startswith(start) and (piece := stream.read(_PIECE)):
            checks.affordable((buffer.tell() + len(piece)) / 8)
            buffer.write(piece)
            start += piece[: len(signature) - len(start)]
    except (EOFError, zlib.error) as error:
        raise checks.damaged(str(error)) from error
    if not start:
        raise checks.Refused("there is nothing left to read. After writing to it, call seek(0)")
    return buffer
