"""What the examples share. Each takes --short for short chains, and writes its figures here."""

import sys

import numpy as np
from matplotlib import pyplot

import pytgp as tgp

SHORT = "--short" in sys.argv
#: Passed to every model: no progress bar, and short chains if they were asked for.
CHAIN = {"verb": 0} | ({"BTE": (200, 400, 10)} if SHORT else {})

tgp.set_seed(1)
random = np.random.default_rng(1)


def save(name):
    pyplot.savefig(f"{name}.png", dpi=72)
    pyplot.close()


def rmse(estimate, truth):
    return float(np.sqrt(np.mean((estimate - truth) ** 2)))
