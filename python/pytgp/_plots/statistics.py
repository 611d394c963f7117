"""What a panel of `plot` shows: one statistic of a fit, at the points that a view keeps."""

from dataclasses import dataclass

import numpy as np

from pytgp._input import checks
from pytgp._plots.view import View
from pytgp._result.fit import Fit
from pytgp._types import Floats

CENTRES = {"mean": "mean", "med": "median", "km": "kriging mean"}
CRITERIA = ("s2", "ks2", "alm", "alc", "improv")
_NAMES = {"q": "90% interval width", "s2": "variance", "ks2": "kriging variance"}


@dataclass(frozen=True)
class Statistic:
    name: str
    #: The shown columns of the points, and the statistic there.
    points: Floats
    values: Floats
    #: Which of the points are rows of XX.
    is_new: np.ndarray
    #: For a centre, the lower and upper ends of an interval; for improvement, the ranks.
    extras: Floats


def _gather(
    fit: Fit, view: View, name: str, at_data: Floats | None, at_new: Floats | None
) -> Statistic:
    """Each side is None, or the values stacked on their extras."""
    places = [(fit._job.problem.X, at_data, False), (fit._job.XX, at_new, True)]
    points, values, is_new = [], [], []
    for where, found, new in places:
        if where is not None and found is not None:
            keep = view.keeps(fit, where)
            points.append(where[keep][:, view.columns])
            values.append(np.atleast_2d(found)[:, keep])
            is_new.append(np.full(keep.sum(), new))
    if not values:
        raise ValueError(
            f"the fit has no {name} to plot; it needs XX or pred_n, and krige for 'km' and 'ks2'"
        )
    stacked = np.hstack(values)
    if stacked.shape[1] == 0:
        held = {fit.X.columns[j]: float(value) for j, value in view.fixed.items()}
        raise ValueError(f"slice or mrlayout must select some rows with a {name}; none has {held}")
    return Statistic(name, np.vstack(points), stacked[0], np.hstack(is_new), stacked[1:])


def centre(fit: Fit, view: View, center: str) -> Statistic:
    def side(prefix: str) -> Floats | None:
        middle = fit[prefix + center]
        if middle is None:
            return None
        if center != "km":
            return np.array([middle, fit[prefix + "q1"], fit[prefix + "q2"]])
        reach = 1.96 * np.sqrt(fit[prefix + "ks2"])
        return np.array([middle, middle - reach, middle + reach])

    return _gather(fit, view, CENTRES[center], side("Zp."), side("ZZ."))


def criterion(fit: Fit, view: View, as_: str | None) -> Statistic:
    """A criterion that the fit did not compute falls back, with a warning, on one that it did."""
    if (as_ == "alc" and fit.Ds2x is None) or (as_ == "improv" and fit.improv is None):
        option = "Ds2x" if as_ == "alc" else "improv"
        checks.warn(f"as_={as_!r} needs a fit with XX and {option}=True; showing interval widths")
        as_ = None if fit.ZZ_q is None else "alm"
    elif as_ == "alm" and fit.ZZ_q is None:
        checks.warn("as_='alm' needs a fit with XX; showing interval widths at X")
        as_ = None
    if as_ == "improv" and fit.improv is not None:
        return _gather(fit, view, "expected improvement", None, fit.improv.to_numpy(dtype=float).T)
    if as_ == "alc":
        return _gather(fit, view, "ALC statistic", None, fit.Ds2x)
    if as_ == "alm":
        return _gather(fit, view, "ALM statistic", None, fit.ZZ_q)
    field = as_ or "q"
    sides = [fit[prefix + field] for prefix in ("Zp.", "ZZ.")]
    at_data, at_new = (np.diag(side) if np.ndim(side) == 2 else side for side in sides)
    return _gather(fit, view, _NAMES[field], at_data, at_new)
