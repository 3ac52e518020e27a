"""Fixtures shared by the tests, the docstring examples and the manual's examples."""

import os
from pathlib import Path

# The matrices here are small, and idle BLAS threads slow parallel test runs down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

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
