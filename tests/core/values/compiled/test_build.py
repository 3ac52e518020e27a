"""Flags in the builder's environment do not change the arithmetic of the process that imports."""

import os
import shutil
import subprocess
import sys
import sysconfig

import pytest
from support import installed

for module in ("Cython", "hatchling", "setuptools"):
    pytest.importorskip(module)
if os.name == "nt" or not shutil.which((sysconfig.get_config_var("CC") or "cc").split()[0]):
    pytest.skip("the flags are those of gcc and clang", allow_module_level=True)

BUILD_AND_IMPORT = """
import pathlib, runpy, sys
here = pathlib.Path.cwd()
runpy.run_path(sys.argv[1])["compile_all"](here, [pathlib.Path("tiny.pyx")], here)
sys.path.insert(0, str(here))
import tiny
print((sys.float_info.min / 4).hex(), tiny.is_nan(float("nan")))
"""


@pytest.mark.parametrize(
    "flags",
    [
        {"CFLAGS": "-Ofast -ffast-math"},
        {"LDFLAGS": "-Ofast -ffast-math -funsafe-math-optimizations -mdaz-ftz"},
    ],
    ids=str,
)
def test_fast_mathematics_keeps_subnormal_numbers_and_nan(flags, tmp_path):
    (tmp_path / "tiny.pyx").write_text("def is_nan(double x):\n    return x != x\n")
    command = [sys.executable, "-c", BUILD_AND_IMPORT, str(installed.CHECKOUT / "hatch_build.py")]
    shown = subprocess.check_output(command, cwd=tmp_path, env=os.environ | flags, text=True)
    assert shown.split()[-2:] == ["0x0.4000000000000p-1022", "True"]
