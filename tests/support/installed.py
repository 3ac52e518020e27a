"""Test the installed uqty, which has the compiled core, in place of the checkout beside it."""

import importlib.metadata
import os
import sys
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
SOURCES = (".py", ".pyi", ".pyx", ".pxd", ".pxi", ".h")


def copy():
    """The folder of the installed package. None if there is none, or the install is editable."""
    for distribution in importlib.metadata.distributions(name="uqty"):
        package = Path(distribution.locate_file("uqty")).resolve()
        if (package / "__init__.py").is_file() and package.parent != CHECKOUT:
            return package
    return None


def put_first():
    """Make this process and its children import the installed copy, or else the checkout."""

    def without_checkout(paths):
        return [path for path in paths if Path(path).resolve() != CHECKOUT]

    inherited = without_checkout(filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep)))
    if copy():
        # The checkout stays on the path for the sake of `benchmarks`.
        sys.path[:] = [*without_checkout(sys.path), str(CHECKOUT)]
    else:
        sys.path.insert(0, str(CHECKOUT))
        inherited.insert(0, str(CHECKOUT))
    os.environ["PYTHONPATH"] = os.pathsep.join(inherited)
    # Without this, `python -c` and `python -m` look in the working directory first.
    os.environ["PYTHONSAFEPATH"] = "1"


def differences(first, second):
    """The names of the source files that two folders do not have alike."""
    if first == second:
        return []
    ours, theirs = (
        {
            path.relative_to(folder).as_posix(): path.read_bytes().splitlines()
            for path in folder.rglob("*")
            if path.suffix in SOURCES and not path.name.startswith(".")
        }
        for folder in (first, second)
    )
    return sorted(name for name in ours | theirs if ours.get(name) != theirs.get(name))
