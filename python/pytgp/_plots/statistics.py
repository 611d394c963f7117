"""What a panel of `plot` shows: one statistic of a fit, at the points that a view keeps."""

from dataclasses import dataclass

import numpy as np

from pytgp._base import Floats, checks
from pytgp._plots.scene import Scene, View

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
    scene: Scene, view: View, name: str, at_data: Floats | None, at_new: Floats | None
) -> Statistic:
    """Each side is None, or the values stacked on their extras."""
    places = [(scene.model.data.X, at_data, False), (scene.XX, at_new, True)]
    points, values, is_new = [], [], []
    for where, found, new in places:
        if where is not None and found is not None:
            keep = view.keeps(scene.model, where)
            points.append(where[keep][:, view.columns])
            values.append(np.atleast_2d(found)[:, keep])
            is_new.append(np.full(keep.sum(), new))
    if not values:
        raise ValueError(
            f"the fit has no {name} to plot; it needs XX or pred_n, and krige for 'km' and 'ks2'"
        )
    stacked = np.hstack(values)
    if stacked.shape[1] == 0:
        held = {scene.model.data.names[j]: float(value) for j, value in view.fixed.items()}
        raise ValueError(f"slice or mrlayout must select some rows with a {name}; none has {held}")
    return Statistic(name, np.vstack(points), stacked[0], np.hstack(is_new), stacked[1:])


def centre(scene: Scene, view: View, center: str) -> Statistic:
    fields = scene.fields

    def side(prefix: str) -> Floats | None:
        middle = fields.get(prefix + center)
        if middle is None:
            return None
        if center != "km":
            return np.array([middle, fields[prefix + "q1"], fields[prefix + "q2"]])
        reach = 1.96 * np.sqrt(fields[prefix + "ks2"])
        return np.array([middle, middle - reach, middle + reach])

    return _gather(scene, view, CENTRES[center], side("Zp_"), side("ZZ_"))


def criterion(scene: Scene, view: View, as_: str | None) -> Statistic:
    """A criterion that the fit did not compute falls back, with a warning, on one that it did."""
    fields = scene.fields
    option = {"alc": "Ds2x", "improv": "improv"}.get(as_ or "")
    if option and option not in fields:
        checks.warn(f"as_={as_!r} needs a fit with XX and {option}=True; showing interval widths")
        as_ = "alm" if "ZZ_q" in fields else None
    elif as_ == "alm" and "ZZ_q" not in fields:
        checks.warn("as_='alm' needs a fit with XX; showing interval widths at X")
        as_ = None
    if as_ == "improv":
        ranked = np.array([fields["improv"], fields["rank"]])
        return _gather(scene, view, "expected improvement", None, ranked)
    if as_ == "alc":
        return _gather(scene, view, "ALC statistic", None, fields["Ds2x"])
    if as_ == "alm":
        return _gather(scene, view, "ALM statistic", None, fields["ZZ_q"])
    field = as_ or "q"
    sides = [fields.get(prefix + field) for prefix in ("Zp_", "ZZ_")]
    at_data, at_new = (
        np.diag(side) if side is not None and side.ndim == 2 else side for side in sides
    )
    return _gather(scene, view, _NAMES[field], at_data, at_new)
