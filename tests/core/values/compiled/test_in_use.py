"""The tests run on the installed package and its compiled core, which `UQTY_PURE` turns off."""

import math
import os
import subprocess
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import pytest
from support import installed

import uqty as uq
from uqty.core.values.compiled import engine, short

PACKAGE = installed.copy() or installed.CHECKOUT / "uqty"
SOURCES = sorted(PACKAGE.rglob("*.pyx"))
BUILT = {
    source: module
    for source in SOURCES
    for suffix in EXTENSION_SUFFIXES
    if (module := source.with_suffix(suffix)).exists()
}


def output(*arguments, **variables):
    command = [sys.executable, *arguments]
    environment = os.environ | variables
    return subprocess.check_output(command, cwd=installed.CHECKOUT, env=environment, text=True)


def test_every_module_comes_from_the_package_under_test():
    modules = [module for name, module in sys.modules.items() if name.split(".")[0] == "uqty"]
    files = {Path(file).resolve() for m in modules if (file := vars(m).get("__file__"))}
    assert PACKAGE / "__init__.py" in files
    assert [file for file in files if not file.is_relative_to(PACKAGE)] == []


def test_a_core_that_was_built_is_whole_and_in_use():
    assert SOURCES
    assert list(BUILT) in ([], SOURCES)
    is_off = os.environ.get("UQTY_PURE", "").strip().lower() not in ("", "0", "false", "no", "off")
    assert (bool(BUILT) and not is_off) == engine.IS_COMPILED == short.IS_USED


@pytest.mark.skipif(bool(installed.copy()) or not BUILT, reason="no core was built in place")
def test_a_core_built_in_place_is_newer_than_its_source():
    shared = [*PACKAGE.rglob("*.pxd"), *PACKAGE.rglob("*.pxi")]
    for source, module in BUILT.items():
        changed = max(path.stat().st_mtime for path in (source, *shared))
        assert module.stat().st_mtime >= changed, "run `pip install -e .` again"


def test_a_subprocess_started_in_the_checkout_runs_the_same_code():
    code = "import uqty.core.values.compiled.engine as e, uqty; print(e.IS_COMPILED, uqty.__file__)"
    assert output("-c", code) == f"{engine.IS_COMPILED} {uq.__file__}\n"


@pytest.mark.parametrize("setting", ["1", "0", ""])
def test_the_version_names_the_implementation(setting):
    name = "compiled core" if BUILT and setting != "1" else "pure Python"
    shown = output("-m", "uqty", "--version", UQTY_PURE=setting)
    assert shown == f"uqty {uq.__version__} ({name})\n"


WITH_A_BROKEN_MODULE = """
import sys
sys.modules[sys.argv[1]] = None
import numpy as np, uqty as uq
a = uq.uarray([1.0, 2.0], 0.3) * uq.ufloat(2.0, 0.8)
a[0] = a[1] - a[0]
print(np.sum(a).s, sum(a).s)
"""


@pytest.mark.parametrize("source", BUILT, ids=lambda source: source.stem)
def test_python_takes_over_from_a_module_that_cannot_be_imported(source):
    name = ".".join(source.relative_to(PACKAGE.parent).with_suffix("").parts)
    stds = output("-c", WITH_A_BROKEN_MODULE, name, UQTY_PURE="").split()
    expected = math.hypot(2 * 0.3, 4 * 0.3, 3 * 0.8)  # of g (2 x₁ − x₀)
    assert [float(std) for std in stds] == pytest.approx([expected] * 2)


def test_a_stale_install_is_noticed(tmp_path):
    files = {
        "old": {"same.py": "1", "core.pyx": "1", "removed.py": "", "core.so": ""},
        "new": {"same.py": "1", "core.pyx": "2", "added.pxd": ""},
    }
    for folder, texts in files.items():
        (tmp_path / folder).mkdir()
        for name, text in texts.items():
            (tmp_path / folder / name).write_text(text)
    stale = installed.differences(tmp_path / "old", tmp_path / "new")
    assert stale == ["added.pxd", "core.pyx", "removed.py"]
