"""Distributions over a box of inputs, for Latin hypercubes and for sensitivity analysis."""

from dataclasses import dataclass

import numpy as np

from pytgp._base import Floats, Record, checks
from pytgp._base.checks import require


def shaped_quantile(level: Floats, shape: float, mode: float) -> Floats:
    """Quantiles on [0, 1] of the Beta distribution with this mode and second parameter `shape`.

    A shape of 1 is uniform. No such distribution has its mode at 1, which instead gives the mirror
    image of the mode at 0.
    """
    if shape <= 1:
        return level
    from scipy.special import betaincinv

    if mode == 1:
        return np.asarray(level ** (1 / shape))
    return np.asarray(betaincinv((1 + mode * (shape - 2)) / (1 - mode), shape, level))


def read_shape(value: object, d: int) -> Floats:
    shape = checks.numbers("shape", value, d)
    require(shape.min() >= 0 and shape.max() <= 1e6, "shape", value, "be from 0 to 1e6")
    return shape


def relative_modes(rect: Floats, mode: Floats) -> Floats:
    """Each mode as a fraction of its range; ½ for one that lies outside it."""
    with np.errstate(all="ignore"):
        relative = (mode - rect[:, 0]) / (rect[:, 1] - rect[:, 0])
    return np.where((relative >= 0) & (relative <= 1), relative, 0.5)


@dataclass(frozen=True)
class SensPar(Record):
    """The settings of a sensitivity analysis."""

    #: The size of each Latin hypercube.
    nn_lhs: int
    #: A row of lower bounds and a row of upper bounds: the transpose of the argument, as in R.
    rect: Floats
    shape: Floats
    mode: Floats
    ngrid: int
    span: float

    def packed(self) -> Floats:
        return pack_sens(self.nn_lhs, self.rect.T, self.shape, self.mode, self.ngrid, self.span)


def pack_sens(
    nn_lhs: object, rect: Floats, shape: Floats, mode: Floats, ngrid: object, span: object
) -> Floats:
    """R's `sens.p`. `rect` has a row for each input."""
    last = [checks.number("ngrid", ngrid), checks.number("span", span)]
    return np.hstack([checks.number("nn_lhs", nn_lhs), rect.ravel(), shape, mode, last])


def read_sens(sens_p: object, d: int) -> SensPar:
    if d < 2:
        raise ValueError("X must have at least 2 columns for a sensitivity analysis; got 1")
    values = checks.numbers("sens_p", sens_p, 4 * d + 3)
    rect = checks.rectangle("rect", values[1 : 2 * d + 1].reshape(d, 2), d)
    shape, mode = read_shape(values[2 * d + 1 : 3 * d + 1], d), values[3 * d + 1 : -2]
    require((rect[shape == 0] == (0, 1)).all(), "rect", rect, "be (0, 1) where shape is 0")
    require(((rect[:, 0] <= mode) & (mode <= rect[:, 1])).all(), "mode", mode, "lie within rect")
    require(0 <= values[-1] <= 1, "span", values[-1], "be from 0 to 1")
    most = 10**9 // (d + 2)
    nn_lhs = checks.whole("nn_lhs", values[0], 2, most)
    ngrid = checks.whole("ngrid", values[-2], 2, most)
    return SensPar(nn_lhs, rect.T.copy(), shape, mode, ngrid, float(values[-1]))
