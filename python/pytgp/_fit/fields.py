"""R's predictive fields, computed from a posterior when each is first read."""

from dataclasses import dataclass, field

import numpy as np

from pytgp._analysis import Mixture, Posterior, posterior_at
from pytgp._base import Floats, Runner, memory
from pytgp._input import Request, complete, with_gaps
from pytgp._sampling import Model

_STATISTICS = ("mean", "km", "vark", "q", "s2", "ks2", "q1", "med", "q2", "cov")
#: "Zp" is at the data, and "ZZ" at XX.
NAMES = (*(f"{side}_{each}" for each in _STATISTICS for side in ("Zp", "ZZ")), "ZpZZ_s2", "Ds2x")


def check(model: Model, request: Request) -> None:
    """Raise now for a request that would fail when its fields are read."""
    if request.XX is not None:
        model.scaling.box.near_unit(request.XX[complete(request.XX)], "XX")
    if request.zcov:
        points = request.nn + len(model.unit) * request.pred_n
        size = 6 * len(model.data.responses) * points**2
        memory.reserve(size, f"zcov for {points:,} points", "turn zcov off")


@dataclass(frozen=True)
class PosteriorFields:
    mixture: Mixture
    request: Request
    runner: Runner
    # These are kept for each side, since several fields come from each.
    _posteriors: dict[str, Posterior] = field(default_factory=dict)
    _quantiles: dict[str, Floats] = field(default_factory=dict)

    def get(self, name: str, /) -> Floats | None:
        """None if the field was not asked for."""
        request, (side, _, statistic) = self.request, name.partition("_")
        if name == "Ds2x":
            return self._alc(request.XX) if request.Ds2x and request.XX is not None else None
        if ("Zp" in side and not request.pred_n) or ("ZZ" in side and request.XX is None):
            return None
        if side == "ZpZZ":
            n = len(self.mixture.model.unit)
            return self._at(side).cov[:n, n:].copy() if request.zcov else None
        if statistic in ("km", "ks2", "vark") and not request.krige:
            return None
        if statistic == "vark":
            return self._at(side, noise=False).var
        if side not in self._posteriors:
            self._posteriors[side] = self._at(side)
        posterior = self._posteriors[side]
        if statistic in ("q", "q1", "med", "q2"):
            if side not in self._quantiles:
                self._quantiles[side] = posterior.quantile([0.05, 0.5, 0.95])
            q1, med, q2 = self._quantiles[side]
            return np.array({"q": q2 - q1, "q1": q1, "med": med, "q2": q2}[statistic])
        if statistic == "s2":
            return posterior.cov if request.zcov else posterior.var
        if statistic == "ks2":
            return posterior._variance_within_states()
        return posterior.output_cov if statistic == "cov" else posterior.mean.copy()

    def _at(self, side: str, *, noise: bool = True) -> Posterior:
        places = {"Zp": self.mixture.model.data.X, "ZZ": self.request.XX}
        points = [rows for name, rows in places.items() if name in side and rows is not None]
        return posterior_at(self.mixture, np.vstack(points), noise=noise, runner=self.runner)

    def _alc(self, points: Floats) -> Floats:
        mixture, present = self.mixture, complete(points)
        unit = mixture.model.unit_points(points[present])
        (reduction,) = mixture.emulator().variance_reduction(mixture.weights, unit, self.runner)
        return with_gaps(reduction, present)
