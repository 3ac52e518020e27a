"""Which uqty is tested, and the fixtures of the tests, the docstrings and the manual."""

import contextlib
import importlib
import os
import re
from pathlib import Path

from support import installed

# The matrices here are small, and idle BLAS threads slow parallel test runs down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
installed.put_first()

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import uqty as uq

# Published data sets are not redistributed. Tests read them in place and skip without them.
DATA = Path(os.environ.get("UQTY_TEST_DATA", Path(__file__).resolve().parent.parent / "shared"))

_COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", derandomize=True, max_examples=100, **_COMMON)
settings.register_profile("long", max_examples=20_000, **_COMMON)
settings.load_profile(os.environ.get("UQTY_TEST_PROFILE", "quick"))


def pytest_configure():
    if stale := installed.differences(Path(uq.__file__).parent, installed.CHECKOUT / "uqty"):
        raise pytest.UsageError(
            f"the uqty in {Path(uq.__file__).parent} is not this checkout's: it differs in "
            f"{', '.join(stale[:5])}. Run `pip install .` again, or `pip install -e .` to test "
            "edits as you make them."
        )


def pytest_report_header():
    return f"uqty: {Path(uq.__file__).parent}"


def pytest_collect_file(file_path):
    """Import a module by name, or pytest would load the checkout's file for its examples."""
    if file_path.suffix == ".py" and file_path.is_relative_to(installed.CHECKOUT / "uqty"):
        name = ".".join(file_path.relative_to(installed.CHECKOUT).with_suffix("").parts)
        if file_path.stem != "__main__":
            with contextlib.suppress(ImportError):  # pytest meets it again, and reports it
                _claim_classes(importlib.import_module(name.removesuffix(".__init__")), file_path)


def _claim_classes(module, file_path):
    """Show doctest the classes that it would pass over, since they bear a public module's name."""
    names = re.findall(r"^class (\w+)", file_path.read_text("utf-8"), re.MULTILINE)
    classes = {name: getattr(module, name) for name in names}
    module.__test__ = {name: c for name, c in classes.items() if c.__module__ != module.__name__}


def _data_folder(name):
    if not (DATA / name).is_dir():
        pytest.skip(f"no {name} data: set UQTY_TEST_DATA to the folder that holds {name}/")
    return DATA / name


@pytest.fixture(scope="session")
def reference():
    """The folder of published data sets."""
    return _data_folder("reference")


@pytest.fixture(scope="session")
def lab():
    """The folder of tables as people save them."""
    return _data_folder("lab")


@pytest.fixture(autouse=True, scope="session")
def _doctest_names(doctest_namespace):
    doctest_namespace.update(np=np, uq=uq)
