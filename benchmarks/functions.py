"""Test functions, written from their published formulas. Each takes points of the unit cube."""

from itertools import pairwise

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt

#: Each function by name, with its number of inputs. Those that it does not use are idle.
FUNCTIONS = {}


def on(*bounds, idle=0, table=FUNCTIONS):
    """Register a function of these ranges of its inputs."""
    low, high = np.array(bounds, dtype=float).T

    def register(formula):
        def function(unit):
            return formula(*(low + (high - low) * unit[:, : len(low)]).T)

        table[formula.__name__] = function, len(low) + idle
        return function

    return register


UNIT = (0, 1)


@on((-5, 10), (0, 15))
def branin(x, y):
    """Dixon and Szegő (1978)."""
    return (
        (y - 5.1 * x**2 / (4 * pi**2) + 5 * x / pi - 6) ** 2 + 10 * (1 - 1 / (8 * pi)) * cos(x) + 10
    )


@on((-2, 2), (-2, 2))
def goldstein_price(x, y):
    """Goldstein and Price (1971). It spans five decades."""
    first = 1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)
    second = 30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2)
    return first * second


@on(UNIT, UNIT)
def franke(x, y):
    """Franke (1979)."""
    x, y = 9 * x, 9 * y
    hills = 0.75 * exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4) + 0.5 * exp(
        -((x - 7) ** 2 + (y - 3) ** 2) / 4
    )
    return (
        hills
        + 0.75 * exp(-((x + 1) ** 2) / 49 - (y + 1) / 10)
        - 0.2 * exp(-((x - 4) ** 2) - (y - 7) ** 2)
    )


@on(UNIT, (0.001, 1))
def currin(x, y):
    """Currin, Mitchell, Morris and Ylvisaker (1988)."""
    ratio = (2300 * x**3 + 1900 * x**2 + 2092 * x + 60) / (100 * x**3 + 500 * x**2 + 4 * x + 20)
    return (1 - exp(-1 / (2 * y))) * ratio


@on((0.5, 2.5))
def gramacy_lee(x):
    """Gramacy and Lee (2012)."""
    return sin(10 * pi * x) / (2 * x) + (x - 1) ** 4


@on((0, 20))
def higdon(x):
    """Higdon (2002), with the linear part that Gramacy and Lee (2008) added."""
    return np.where(x < 10, sin(pi * x / 5) + cos(4 * pi * x / 5) / 5, x / 10 - 1)


@on(UNIT)
def doppler(x):
    """Donoho and Johnstone (1994)."""
    return sqrt(x * (1 - x)) * sin(2.1 * pi / (x + 0.05))


@on(*[(-pi, pi)] * 3)
def ishigami(x, y, z):
    """Ishigami and Homma (1990)."""
    return sin(x) + 7 * sin(y) ** 2 + 0.1 * z**4 * sin(x)


@on(*[UNIT] * 5, idle=15)
def friedman(a, b, c, d, e):
    """Friedman (1991), among 20 inputs."""
    return 10 * sin(pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


@on((1, 100), (40 * pi, 560 * pi), UNIT, (1, 11))
def phase_shift(resistance, frequency, inductance, capacitance):
    """Friedman (1991): of an alternating current."""
    return np.arctan((frequency * inductance - 1 / (frequency * capacitance)) / resistance)


@on(*[UNIT] * 4, idle=2)
def gramacy_lee_6(a, b, c, d):
    """Gramacy and Lee (2009)."""
    return exp(sin((0.9 * (a + 0.48)) ** 10)) + b * c + d


@on(*[UNIT] * 6)
def hartmann(*x):
    """Hartman (1973)."""
    widths = [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
    centres = [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
    distances = (np.array(widths) * (np.transpose(x)[:, None] - np.array(centres) / 1e4) ** 2).sum(
        axis=2
    )
    return -exp(-distances) @ [1, 1.2, 3, 3.2]


@on(*[UNIT] * 8)
def dette_pepelyshev(*x):
    """Dette and Pepelyshev (2010)."""
    curved = 4 * (x[0] - 2 + 8 * x[1] - 8 * x[1] ** 2) ** 2 + (3 - 4 * x[1]) ** 2
    curved += 16 * sqrt(x[2] + 1) * (2 * x[2] - 1) ** 2
    return curved + sum(i * log(1 + sum(x[2:i])) for i in range(4, 9))


@on(*[(-0.5, 0.5)] * 20)
def welch(*inputs):
    """Welch, Buck, Sacks, Wynn, Mitchell and Morris (1992)."""
    x = dict(enumerate(inputs, 1))
    large = 5 * x[12] / (1 + x[1]) + 5 * (x[4] - x[20]) ** 2 + x[5] + 40 * x[19] ** 3 - 5 * x[19]
    slopes = {2: 5, 3: 8, 6: -3, 7: 3, 9: -9, 10: -1, 11: -7, 14: -4, 15: 6, 17: -1, 18: -3}
    return large + 0.25 * x[13] ** 2 + sum(slope * x[i] for i, slope in slopes.items()) / 100


@on(
    (0.05, 0.15),
    (100, 50000),
    (63070, 115600),
    (990, 1110),
    (63.1, 116),
    (700, 820),
    (1120, 1680),
    (9855, 12045),
)
def borehole(well, reach, upper_flow, upper_head, lower_flow, lower_head, length, conductivity):
    """Morris, Mitchell and Ylvisaker (1993)."""
    ratio = log(reach / well)
    drag = 1 + 2 * length * upper_flow / (ratio * well**2 * conductivity) + upper_flow / lower_flow
    return 2 * pi * upper_flow * (upper_head - lower_head) / (ratio * drag)


@on(*[(-2, 2)] * 5)
def rosenbrock(*x):
    """Rosenbrock (1960), in five inputs."""
    return sum(100 * (b - a**2) ** 2 + (1 - a) ** 2 for a, b in pairwise(x))


@on(*[(-5, 5)] * 3)
def ackley(*x):
    """Ackley (1987)."""
    x = np.array(x)
    return (
        20
        + np.e
        - 20 * exp(-0.2 * sqrt(np.mean(x**2, axis=0)))
        - exp(np.mean(cos(2 * pi * x), axis=0))
    )


@on(*[(0, pi)] * 2)
def michalewicz(*x):
    """Michalewicz (1992)."""
    return -sum(sin(each) * sin(i * each**2 / pi) ** 20 for i, each in enumerate(x, 1))


@on(*[UNIT] * 5)
def oscillatory(*x):
    """Genz (1984), as are the next four."""
    return cos(1 + np.dot([3.1, 2.3, 1.7, 1.2, 0.7], x))


@on(*[UNIT] * 6)
def corner_peak(*x):
    return (1 + np.dot([0.6, 0.5, 0.3, 0.2, 0.15, 0.1], x)) ** -7


@on(*[UNIT] * 4)
def product_peak(*x):
    return np.prod(
        [
            1 / (a**-2 + (each - u) ** 2)
            for each, a, u in zip(x, (3, 2, 1.5, 1), (0.3, 0.6, 0.5, 0.8), strict=True)
        ],
        axis=0,
    )


@on(*[UNIT] * 4)
def kinked(*x):
    return exp(-np.dot([3, 2, 1.5, 1], np.abs(np.transpose(x) - [0.3, 0.6, 0.5, 0.8]).T))


@on(*[UNIT] * 4)
def discontinuous(*x):
    return np.where((x[0] > 0.7) | (x[1] > 0.6), 0, exp(np.dot([1.5, 1.2, 1, 0.6], x)))


@on(UNIT, UNIT)
def slanted_step(x, y):
    """A smooth surface with a jump that follows no axis."""
    return sin(3 * x) * y + (x + 0.6 * y > 0.8)


@on(UNIT, UNIT, UNIT, idle=2)
def saturated(x, y, z):
    """A smooth surface that is cut off at zero."""
    return np.maximum(2 * x * y + sin(3 * z) - 1, 0)


def problem(name, noise=0.0, seed=1, rows=None, points=500, table=FUNCTIONS):
    """Runs on a Latin hypercube, and test points. `noise` is a share of the deviation."""
    from scipy.stats import qmc

    function, d = table[name]
    random = np.random.default_rng(seed)
    X = qmc.LatinHypercube(d, seed=random).random(rows or min(50 * d, 200))
    XX = random.random((points, d))
    Z, ZZ = function(X), function(XX)
    sd = noise * ZZ.std()
    return X, Z + sd * random.standard_normal(len(Z)), XX, ZZ + sd * random.standard_normal(len(ZZ))
