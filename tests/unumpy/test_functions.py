import numpy as np
import pytest

from uqty import unumpy

TWO = {"arctan2", "copysign", "fmod", "hypot", "pow"}
OTHERS = {"uarray", "nominal_values", "std_devs", "matrix", "umatrix", "modf", "ulinalg"}


@pytest.mark.filterwarnings("ignore:::uncertainties", "ignore::FutureWarning")
@pytest.mark.parametrize("container", [lambda x: x, list, np.asarray])
@pytest.mark.parametrize("name", sorted(set(unumpy.__all__) - OTHERS))
def test_agrees_with_uncertainties(name, container):
    found = []
    for module in (unumpy, pytest.importorskip("uncertainties.unumpy")):
        x = container(module.uarray(np.array([0.3, 0.7]) + (name == "arccosh"), [0.01, 0.02]))
        rest = [2] if name == "ldexp" else [x[::-1]] if name in TWO else []
        y = getattr(module, "asinh" if name == "arcsinh" and module is not unumpy else name)(
            x, *rest
        )
        found.append([module.nominal_values(y), module.std_devs(y)])
    np.testing.assert_allclose(*found, rtol=1e-5, atol=1e-12)
