"""Every supported numpy function against the oracle, on full, empty and 0-d input."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from support import oracle
from support.rows import all_rows

import uqty as uq
from uqty.core.values import registry

ROWS = all_rows()
VARIANTS = {
    "empty": lambda point: point[(slice(0),) * point.ndim],
    "0-d": lambda point: np.array(point.flat[0] if point.size else 1.0),
}
#: The supported functions that came after numpy 2.0, as far as this numpy lacks them.
NOT_YET_IN_NUMPY = {
    f"np.{name}"
    for name in ("cumulative_prod", "cumulative_sum", "matvec", "unstack", "vecmat")
    if not hasattr(np, name)
}
#: Before 2.3, numpy raises for some norms of an empty array. We give 0, as it has since.
EMPTY_IS_NEW = (
    (np.linalg.norm, np.linalg.matrix_norm) if np.lib.NumpyVersion(np.__version__) < "2.3.0" else ()
)


def supported():
    registry.load()
    return set(registry.FUNCTIONS)


def public_name(key):
    if isinstance(key, str):
        return f"ufunc.{key}"
    module = getattr(key, "__module__", "numpy").replace("numpy", "np", 1)
    return f"{module}.{key.__name__}"


@pytest.mark.parametrize("name", ROWS)
def test_against_the_oracle(name):
    _, call, points, options = ROWS[name]
    oracle.check(call, *points, **{k: v for k, v in options.items() if k != "skip"})


@pytest.mark.parametrize("name", ROWS)
def test_empty_and_0d_input_go_as_in_numpy(name):
    covers, call, points, options = ROWS[name]
    for variant, shrink in VARIANTS.items():
        if variant in options.get("skip", ()) or (variant == "empty" and covers in EMPTY_IS_NEW):
            continue
        small = [shrink(point) for point in points]
        uncertain = [uq.uarray(point, 0.01) for point in small]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                expected = oracle.flatten(call(*(point.copy() for point in small)))
            except Exception:
                with pytest.raises((ValueError, TypeError, IndexError, ZeroDivisionError)):
                    call(*uncertain)
                continue
            found = oracle.flatten(call(*uncertain))
            np.testing.assert_allclose(
                uq.nominal_value(found), expected, atol=1e-12, err_msg=variant
            )
            if variant == "0-d" and np.isfinite(expected).all():
                slopes = oracle.jacobian(lambda *p: call(*map(np.asarray, p)), small)
                wanted = 0.01 * np.linalg.norm(slopes, axis=1)
                np.testing.assert_allclose(uq.std_dev(found), wanted, rtol=1e-5, atol=1e-9)


def test_every_supported_function_has_a_row():
    missing = supported() - {entry.covers for entry in ROWS.values()}
    assert sorted(map(public_name, missing)) == []


def test_the_manual_lists_exactly_what_is_supported():
    page = (Path(__file__).parents[2] / "docs" / "numpy.md").read_text(encoding="utf-8")
    table = page.split("## Supported functions")[1].split("\n## ")[0]
    listed = set()
    for prefix, names in re.findall(r"^\|[^|]*\| `([\w.]+)` \|(.*)\|$", table, re.MULTILINE):
        listed |= {f"{prefix}.{name}" for name in re.findall(r"`(\w+)`", names)}
    assert listed == set(map(public_name, supported())) | NOT_YET_IN_NUMPY
