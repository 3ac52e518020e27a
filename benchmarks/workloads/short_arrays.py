"""A state of a few elements, stepped in a loop. The size is the number of steps."""

from functools import partial

import numpy as np

from benchmarks.row import Row, Target

STEP = 0.002
START, START_ERRORS = np.array([1.0, 1.0, 20.0]), np.array([0.01, 0.02, 0.03])
SIGMA, RHO, BETA = 10.0, 28.0, 8 / 3


def lorenz(state, vector):
    x, y, z = state
    return vector([SIGMA * (y - x), x * (RHO - z) - y, x * y - BETA * z])


def runge_kutta(rate, state, steps):
    for _ in range(steps):
        k1 = rate(state)
        k2 = rate(state + STEP / 2 * k1)
        k3 = rate(state + STEP / 2 * k2)
        k4 = rate(state + STEP * k3)
        state = state + STEP / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return state


def orbit_of_scalars(lib, steps):
    start = np.array([lib.scalar(*pair) for pair in zip(START, START_ERRORS, strict=True)])
    end = runge_kutta(partial(lorenz, vector=np.array), start, steps)
    return [tuple(np.transpose([lib.read_scalar(x) for x in end]))]


def orbit_of_array(lib, steps):
    start = lib.array(START, START_ERRORS)
    return [lib.read(runge_kutta(partial(lorenz, vector=lib.gather), start, steps))]


def orbit_by_hand(steps):
    """The state is row 0. Each later row is the error component from one starting value."""

    def rate(rows):
        x, y, z = rows[0]
        jacobian = np.array([[-SIGMA, SIGMA, 0], [RHO - z, -1, -x], [y, x, -BETA]])
        return np.vstack([lorenz(rows[0], np.array), rows[1:] @ jacobian.T])

    end = runge_kutta(rate, np.vstack([START, np.diag(START_ERRORS)]), steps)
    return [(end[0], np.linalg.norm(end[1:], axis=0))]


# Position and velocity in a plane, of which the position is measured.
F = np.eye(4) + 0.1 * np.eye(4, k=2)
H = np.eye(2, 4)
K = np.array([[0.2, 0], [0, 0.2], [0.1, 0], [0, 0.1]])
GUESS, GUESS_ERRORS = np.array([0.0, 0.0, 1.0, 0.5]), np.array([1.0, 1.0, 0.5, 0.5])


def track(steps):
    random = np.random.default_rng(0)
    errors = random.uniform(0.1, 0.2, (steps, 2))
    return random.normal(0.1 * np.outer(np.arange(steps), [1.2, 0.4]), errors), errors


def kalman(lib, z, sz):
    x, z = lib.array(GUESS, GUESS_ERRORS), lib.array(z, sz)
    for i in range(len(z)):
        x = F @ x
        x = x + K @ (z[i] - H @ x)
    return [lib.read(x)]


def kalman_by_hand(z, sz):
    x, covariance = GUESS, np.diag(GUESS_ERRORS**2)
    kept = (np.eye(4) - K @ H) @ F
    for i in range(len(z)):
        x = kept @ x + K @ z[i]
        covariance = kept @ covariance @ kept.T + K * sz[i] ** 2 @ K.T
    return [(x, np.sqrt(np.diag(covariance)))]


ROWS = [
    Row(
        "rk-list",
        "Runge-Kutta steps, the state an `np.array` of 3 scalars",
        1_000,
        lambda steps: (steps,),
        orbit_of_scalars,
        orbit_by_hand,
        peers={"gvar": 1_000},
        targets=[Target("gvar", 0.8)],
        grows=False,
    ),
    Row(
        "rk-array",
        "Runge-Kutta steps, the state a `UArray` of 3 elements",
        1_000,
        lambda steps: (steps,),
        orbit_of_array,
        orbit_by_hand,
        peers={"gvar": 1_000},
        targets=[Target("gvar", 3)],
        grows=False,
    ),
    Row(
        "kalman",
        "steps of a fixed-gain Kalman filter with 4 states",
        300,
        track,
        kalman,
        kalman_by_hand,
        peers={"gvar": 300},
        targets=[Target("gvar", 3)],
        grows=False,
    ),
]
