"""Writing a file so that it is either complete or as it was."""

from __future__ import annotations

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of `path` once the block has succeeded.

    A symbolic link is followed, and a file that exists keeps its permissions. A device or a
    pipe cannot be replaced, and is written to directly.
    """
    name = os.fsdecode(path)
    try:
        mode = os.stat(name).st_mode
    except FileNotFoundError:
        mode = None
    if mode is not None and not stat.S_ISREG(mode):
        with open(name, "wb") as file:
            yield file
        return
    if mode is not None and not os.access(name, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), name)
    if not os.path.basename(name):
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), name)
    target = os.path.realpath(name)
    temporary = os.path.join(os.path.dirname(target), f".uqty-{os.urandom(8).hex()}.tmp")
    try:
        with _created(temporary, name) as new:
            if mode is not None:
                # Some file systems have no permissions to set.
                with suppress(OSError):
                    os.chmod(temporary, stat.S_IMODE(mode))
            yield new
            new.flush()
            os.fsync(new.fileno())
        os.replace(temporary, target)
    except BaseException:
        with suppress(OSError):
            os.unlink(temporary)
        raise


def _created(temporary: str, name: str) -> BinaryIO:
    """Open a new file; an error names the file that the user asked for."""
    try:
        return open(temporary, "xb")
    except OSError as error:
        raise OSError(error.errno, error.strerror, name) from None
