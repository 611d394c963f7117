"""The slopes of a member's mean, which show where and along what the response changes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pytgp import _engine
from pytgp._base import Floats, Runner
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.spec import Member


@dataclass(frozen=True)
class Slopes:
    #: Some of the sites, and points between them.
    points: Floats
    columns: list[int]
    #: A row for each point, and an entry for each of those columns.
    values: Floats

    @classmethod
    def of(cls, fitter: Fitter, member: Member, columns: list[int], runner: Runner) -> Self:
        sites = fitter.data.sites.points[fitter.observed[: fitter.policy.sloped_points]]
        points = np.vstack([sites, (sites + np.roll(sites, 1, axis=0)) / 2])
        (mean,) = _engine.functions(fitter.emulator(member), [0], [0], 0, runner)
        padded = np.pad(points, ((0, 0), (0, fitter.data.sites.padded.shape[1] - sites.shape[1])))
        return cls(points, columns, mean.evaluate(padded, True, runner)[:, columns])

    def apart_from(self, directions: Floats) -> Self:
        """Those are rows."""
        basis = np.linalg.qr(directions.reshape(-1, len(self.columns)).T)[0]
        return replace(self, values=self.values - self.values @ basis @ basis.T)

    def principal_axis(self) -> Floats:
        """That along which they differ most."""
        centred = self.values - self.values.mean(axis=0)
        return np.asarray(np.linalg.eigh(centred.T @ centred)[1][:, -1])
