"""Imports point down the layers of docs/architecture.md, and take no other module's secrets."""

import ast
from pathlib import Path

import pytest

import uqty

PACKAGE = Path(uqty.__file__).parent
#: From the bottom up. The empty name is the package itself, whose names only the top may use.
LAYERS = [
    {"notation", "_extras", "_examples"},
    {"core"},
    {"functions"},
    {"_arguments", "_stored", "_summary", "_whitening"},
    {"measure", "stats", "fit", "analysis"},
    {"io", "plot", "pandas", "umath", "unumpy", "_dask"},
    {"", "__init__"},
    {"cli", "__main__"},
]
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts}
FILES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py"))


def is_module(parts):
    path = PACKAGE.joinpath(*parts)
    return path.is_dir() or path.with_suffix(".py").is_file()


def imports(file):
    """What a file takes from uqty, anywhere in it: the module's path, and the name if any."""
    for node in ast.walk(ast.parse((PACKAGE / file).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{file} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                top, *parts = (prefix + alias.name).split(".")
                if top == "uqty":
                    yield (parts, "") if is_module(parts) else (parts[:-1], parts[-1])


@pytest.fixture(scope="module")
def edges():
    found = [(file, *taken) for file in FILES for taken in imports(file)]
    assert (Path("measure.py"), ["core", "array"], "UArray") in found
    return found


def part_of(file):
    return file.parts[0].removesuffix(".py")


def test_every_part_has_a_layer():
    assert {part_of(file) for file in FILES} == set(LEVEL) - {""}


def test_imports_point_down(edges):
    upward = [
        (str(file), module)
        for file, module, _ in edges
        if LEVEL["".join(module[:1])] > LEVEL[part_of(file)]
    ]
    assert upward == []


def test_private_names_stay_in_their_module(edges):
    taken = [(str(file), name) for file, _, name in edges if name[:1] == "_" and name[:2] != "__"]
    assert taken == []
