"""What the import contracts in pyproject.toml do not check."""

import ast
import re
from pathlib import Path

import uqty

PACKAGE = Path(uqty.__file__).parent
FILES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py"))


def is_private(name):
    return name[:1] == "_" and name[:2] != "__"


def imports(file):
    """The names that a file takes from uqty, anywhere in it."""
    for node in ast.walk(ast.parse((PACKAGE / file).read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file} has a relative import"
            if node.module.partition(".")[0] == "uqty":
                yield from (alias.name for alias in node.names)


def test_private_names_stay_in_their_module():
    found = [(file, name) for file in FILES for name in imports(file)]
    assert (Path("measure.py"), "UArray") in found
    assert [(str(file), name) for file, name in found if is_private(name)] == []


def test_no_module_has_a_leading_underscore():
    assert [str(file) for file in FILES if any(map(is_private, file.parts))] == []


def test_the_core_looks_at_no_frame_but_for_the_line_of_a_warning():
    look = re.compile(r"_getframe|currentframe|users_frame|f_back|inspect\.stack|\btraceback\b")
    sources = [p for p in (PACKAGE / "core").rglob("*") if p.suffix in (".py", ".pyx", ".pxi")]
    assert [p.name for p in sources if look.search(p.read_text("utf-8"))] == ["warning.py"]
