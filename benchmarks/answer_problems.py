"""Problems of reliability and of calibration, whose simulators are cheap enough for exact answers.

A name such as RP14 is the problem's number in the black-box reliability challenge of Rozsas and
Slobbe (2019). The four branches and the oscillator are as in Echard and others (2011, 2013).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats


def lognormal(mean, sd):
    variance = np.log1p((sd / mean) ** 2)
    return stats.lognorm(variance**0.5, scale=mean * np.exp(-variance / 2))


def four_branches(a, b):
    bowl, along, across = 3 + 0.1 * (a - b) ** 2, (a + b) / 2**0.5, a - b
    return np.minimum(bowl - np.abs(along), 6 / 2**0.5 - np.abs(across))


def oscillator(mass, first, second, limit, force, duration):
    frequency = np.sqrt((first + second) / mass)
    return 3 * limit - np.abs(2 * force / (first + second) * np.sin(frequency * duration / 2))


def oscillator_inputs(force):
    pairs = (1, 0.05), (1, 0.1), (0.1, 0.01), (0.5, 0.05), (force, force / 5), (1, 0.2)
    return [stats.norm(*each) for each in pairs]


def shaft(strength, diameter, force, length, torque):
    return strength - 32 / np.pi / diameter**3 * np.hypot(force * length / 4, torque)


SHAFT = [stats.uniform(70, 10), stats.norm(39, 0.1), stats.gumbel_r(1342.5, 272.9)]
SHAFT += [stats.norm(400, 0.1), stats.norm(250_000, 35_000)]
FRAME = [lognormal(120, 12)] * 4 + [lognormal(50, 10), lognormal(40, 8)]

#: The inputs' distributions, and a function that is below 0 in a failure.
RELIABILITY = {
    "four branches": ([stats.norm()] * 2, four_branches),
    "oscillator": (oscillator_inputs(1), oscillator),
    "rare oscillator": (oscillator_inputs(0.5), oscillator),
    "sum of 20": ([lognormal(1, 0.2)] * 20, lambda *x: 20 + 0.6 * 20**0.5 - sum(x)),
    "parabola, RP22": (
        [stats.norm()] * 2,
        lambda a, b: 2.5 - (a + b) / 2**0.5 + 0.1 * (a - b) ** 2,
    ),
    "wave, RP53": (
        [stats.norm(1.5), stats.norm(2.5)],
        lambda a, b: np.sin(2.5 * a) + 2 - (a**2 + 4) * (b - 1) / 20,
    ),
    "shaft, RP14": (SHAFT, shaft),
    "frame, RP8": (FRAME, lambda *x: np.tensordot([1, 2, 2, 1, -5, -5], x, 1)),
    "four corners, RP111": ([stats.norm()] * 2, lambda a, b: 12.5 - np.abs(a * b)),
}


def integrated(slope, state, step, times):
    """The states at so many times, by the classical Runge-Kutta rule in four steps each."""
    found, h = [], step / 4
    for _ in range(4 * times):
        k1 = slope(state)
        k2 = slope(state + h / 2 * k1)
        k3 = slope(state + h / 2 * k2)
        state = state + h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(state + h * k3))
        found.append(state)
    return np.array(found[3::4])


def epidemic(contact, recovery, first):
    def slope(state):
        new = contact * state[0] * state[1]
        return np.array([-new, new - recovery * state[1]])

    return integrated(slope, np.array([1 - first, first]), 3, 12)[:, 1].T


def predators(growth, hunting, death, feeding):
    def slope(state):
        return state * np.array([growth - hunting * state[1], feeding * state[0] - death])

    return np.hstack(
        integrated(slope, np.ones((2, len(growth))) * [[2], [1]], 1, 6).transpose(1, 2, 0)
    )


def damped(damping, frequency, size):
    times = np.linspace(0.3, 6, 12)[:, None]
    return (size * np.exp(-damping * times) * np.cos(frequency * times)).T


def mirrored(place, size):
    """The data tell how far the place is from 0, but hardly on which side."""
    times = np.linspace(0.2, 1, 5)[:, None]
    return (size * np.sin(times * place**2) + size * times).T


def drug(absorption, elimination, volume):
    times = np.array([0.25, 0.5, 1, 2, 4, 6, 9, 12])[:, None]
    left = np.exp(-elimination * times) - np.exp(-absorption * times)
    return (absorption / (absorption - elimination) * left / volume).T


def pulse(place, width, height, slope, level):
    along = np.linspace(0, 1, 100)[:, None]
    return (height * np.exp(-(((along - place) / width) ** 2)) + slope * along + level).T


@dataclass(frozen=True)
class Inverse:
    """The priors are uniform. The real system is the simulator plus `bias` times a slow wave."""

    simulator: Callable
    box: list
    sd: float
    bias: float = 0

    @property
    def priors(self):
        return {f"x{j + 1}": tuple(ends) for j, ends in enumerate(self.box)}

    def __call__(self, X):
        return self.simulator(*np.asarray(X, dtype=float).T)

    def curves(self, X):
        """Columns that are named by numbers are a curve, which has one smooth discrepancy."""
        return pd.DataFrame(self(X)).rename(columns=float)

    def made_up(self, random):
        """Parameters from the priors, and measurements."""
        truth = random.uniform(*np.transpose(self.box))
        clean = self(truth[None])[0]
        wave = np.sin(3 * np.linspace(0, 1, len(clean)) + random.uniform(0, 2 * np.pi))
        return truth, clean + self.bias * wave + random.normal(0, self.sd, len(clean))


CALIBRATION = {
    "SIR epidemic": Inverse(epidemic, [(0.4, 0.8), (0.1, 0.3), (0.002, 0.02)], 0.01),
    "Lotka-Volterra": Inverse(predators, [(0.7, 1.3)] * 4, 0.1),
    "damped wave": Inverse(damped, [(0.1, 0.8), (1, 2.5), (0.5, 1.5)], 0.03),
    "two modes": Inverse(mirrored, [(-1.6, 1.6), (0.5, 1.5)], 0.03),
    "drug": Inverse(drug, [(0.8, 3), (0.05, 0.4), (0.5, 1.5)], 0.03),
    "discrepancy": Inverse(damped, [(0.1, 0.8), (1, 2.5), (0.5, 1.5)], 0.03, bias=0.08),
}
LONG_CURVE = Inverse(pulse, [(0.35, 0.65), (0.15, 0.3), (0.5, 1.5), (-0.5, 0.5), (0, 1)], 0.05)
