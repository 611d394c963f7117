"""Simulators with many outputs. Each takes runs on the unit cube, and gives the runs first."""

from dataclasses import dataclass

import numpy as np
from scipy import integrate, special

import pytgp


def epidemic(X):
    """New cases on each of 60 days, in Kermack and McKendrick's model."""
    contact, recovery, seeded = 0.3 + 0.3 * X[:, 0], 0.08 + 0.1 * X[:, 1], 10 ** (X[:, 2] - 4)

    def change(_, logs):
        susceptible, infected = np.exp(logs).reshape(2, -1)
        return np.r_[-contact * infected, contact * susceptible - recovery]

    start, days = np.log(np.r_[1 - seeded, seeded]), np.arange(1.0, 61)
    logs = integrate.solve_ivp(change, (0, 60), start, t_eval=days, rtol=1e-10, atol=1e-12).y
    return 1e6 * contact[:, None] * np.exp(logs.reshape(2, len(X), -1).sum(axis=0))


def oscillator(X):
    damping, frequency, force = 0.1 + 0.6 * X[:, :1], 1 + 1.5 * X[:, 1:2], X[:, 2:3]
    time = np.linspace(0.05, 6, 120)
    return force / frequency**2 + np.exp(-damping * time) * np.cos(frequency * time)


def front(X):
    """A wavy front on a map of 10 by 60 cells, which crosses most of it."""
    across, along = np.meshgrid(np.linspace(0, 1, 10), np.linspace(0, 1, 60), indexing="ij")
    place, wave, height = X.T[:3, :, None, None]
    edge = 0.25 + 0.5 * place + 0.1 * wave * np.cos(5 * across)
    return (1 + height) * special.expit((edge - along) / 0.02)


def pulse(X):
    """A peak that comes later, and spreads."""
    time, arrival = np.linspace(0, 1, 100), 0.2 + 0.5 * X[:, :1] + 0.1 * X[:, 1:2] ** 2
    width = 0.025 + 0.02 * X[:, 1:2]
    return (1 + X[:, 2:3]) / np.cosh((time - arrival) / width) ** 2


def ring(X):
    """A round front that grows, which no shift along an axis can follow."""
    y, x = np.meshgrid(*[np.linspace(-1, 1, 24)] * 2, indexing="ij")
    radius, squeeze, height = X.T[:3, :, None, None]
    return (1 + height) * np.tanh((0.3 + 0.5 * radius - np.hypot(x, (1 + 0.3 * squeeze) * y)) / 0.1)


def ocean(X, cells=24):
    """Temperatures on a square map, with an island that has none."""
    y, x = np.meshgrid(*[np.linspace(0, 1, cells)] * 2, indexing="ij")
    warming, current, mixing, wind = X.T[:4, :, None, None]
    gyre = np.sin(3 * x + 2 * current * y) * np.exp(-y / (0.4 + mixing))
    eddy = np.exp(-((x - 0.6 - 0.2 * wind) ** 2 + (y - 0.7) ** 2) / 0.05)
    field = 15 + 3 * warming * (1 + y) + 4 * gyre + 2 * eddy * (1 + warming)
    return np.where(np.hypot(x - 0.25, y - 0.3) < 0.15, np.nan, field)


def engine(X):
    """Eighteen numbers in units of their own, which four hidden quantities drive."""
    a, b, c, d, e = X.T
    flow, heat = (1 + a) ** 1.5 * (1 + 0.3 * b), np.exp(0.8 * c - 0.5 * a * d)
    loss, speed = 0.2 + (b - 0.4) ** 2 + 0.1 * np.sin(4 * e), 1 + d + 0.3 * e * a
    hidden = np.column_stack([flow, heat, loss, speed])
    powers = np.random.default_rng(0).integers(-1, 2, (4, 14))
    derived = np.exp(np.log(hidden) @ powers / 2) + 0.3 * hidden[:, np.arange(14) % 4]
    return np.hstack([hidden, derived]) * 10.0 ** (np.arange(18) % 9 - 4)


@dataclass(frozen=True)
class Problem:
    simulator: object
    inputs: int
    runs: int
    #: As a share of each output's deviation; or of its value, if it is `proportional`.
    noise: float = 0
    proportional: bool = False

    def draw(self, seed, new_runs=200):
        """X and Z, and new runs XX with their results and their true surface."""
        random = np.random.default_rng(seed)
        X = pytgp.lhs(self.runs, [[0, 1]] * self.inputs, seed=seed)
        X = np.vstack([X, random.random((new_runs, self.inputs))])
        truth = self.simulator(X)
        sizes = truth if self.proportional else truth.std(axis=0)
        Z, n = truth + self.noise * sizes * random.standard_normal(truth.shape), self.runs
        return X[:n], Z[:n], X[n:], Z[n:], truth[n:]


PROBLEMS = {
    "epidemic": Problem(epidemic, 3, 50),
    "epidemic, noisy": Problem(epidemic, 3, 60, 0.1, proportional=True),
    "oscillator": Problem(oscillator, 3, 60),
    "oscillator, noisy": Problem(oscillator, 3, 60, 0.2),
    "moving front": Problem(front, 3, 80),
    "moving pulse": Problem(pulse, 3, 60),
    "growing ring": Problem(ring, 3, 60),
    "masked map": Problem(ocean, 4, 60),
    "masked map, noisy": Problem(ocean, 4, 60, 0.2),
    "named outputs": Problem(engine, 5, 70),
    "named outputs, noisy": Problem(engine, 5, 70, 0.15),
}
