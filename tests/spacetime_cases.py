"""A small field over inputs, space and time, and fits to it, for several files of tests."""

import numpy as np

import pytgp
from pytgp._families.spacetime.layout import cross

RANDOM = np.random.default_rng(1)
AXES = {
    "X": RANDOM.random((5, 2)),
    "space": 2 * RANDOM.random((11, 2)),
    "time": np.array([[0.0], [1], [3]]),
}
SHORT = {"BTE": (10, 16, 2), "nugget": 0.01, "verb": 0, "seed": 1}
FSA = {"knots": 7, "blocks": 3}


def field(points):
    wave = np.sin(points @ np.linspace(3, 1, points.shape[1]))
    return np.column_stack(
        [wave + points[:, 0], 50 * wave * points[:, -1] + 7 * np.cos(4 * points[:, 1])]
    )


def tables(groups, points):
    ends = np.cumsum([AXES[name].shape[1] for name in groups])[:-1]
    return dict(zip(groups, np.split(points, ends, axis=1), strict=True))


def fit(groups=tuple(AXES), **arguments):
    """On the grid's rows, shuffled."""
    points = cross([AXES[name] for name in groups]) if len(groups) > 1 else RANDOM_ROWS
    points = np.random.default_rng(2).permutation(points)
    return pytgp.spacetime_gp(Y=field(points), **tables(groups, points), **SHORT | arguments)


RANDOM_ROWS = RANDOM.random((61, 2))


ON_GRID = field(cross(list(AXES.values()))).reshape(5, 11, 3, 2)


def on_grid(Y=ON_GRID, **arguments):
    return pytgp.spacetime_gp(
        Y=Y, **AXES, **SHORT | {"corr": "separable", "nugget": 1e-4} | arguments
    )
