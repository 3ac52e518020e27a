"""What a function that needs floats says when it is given uncertain values."""

import numpy as np
import pytest
from scipy import integrate, interpolate, ndimage, optimize, signal

import uqty as uq

T = np.arange(20.0)
Y = uq.uarray(T + 1, 0.1)
ADVICE = r"\(x\.n\).*uq\.wrap"
CALLS = {
    "float": lambda: float(Y[0]),
    "savgol_filter": lambda: signal.savgol_filter(Y, 5, 2),
    "medfilt": lambda: signal.medfilt(Y),
    "gaussian_filter": lambda: ndimage.gaussian_filter(Y, 1),
    "CubicSpline": lambda: interpolate.CubicSpline(T, Y),
    "make_interp_spline": lambda: interpolate.make_interp_spline(T, Y),
    "solve_ivp": lambda: integrate.solve_ivp(lambda t, y: -y, (0, 1), Y[:1]),
    "solve_ivp's rate": lambda: integrate.solve_ivp(lambda t, y: -Y[0] * y, (0, 1), [1.0]),
    "curve_fit": lambda: optimize.curve_fit(lambda t, a: a * t, T, Y),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_message_names_both_ways_out(name):
    with pytest.raises(TypeError, match=ADVICE):
        CALLS[name]()


def test_a_plot_says_so_too():
    axes = pytest.importorskip("matplotlib.figure").Figure().subplots()
    with pytest.raises(TypeError, match=ADVICE):
        axes.plot(T, Y)
