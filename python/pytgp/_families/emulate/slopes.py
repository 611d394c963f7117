"""The slopes of a member's mean, which show where and along what the response changes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pytgp import _engine
from pytgp._base import Floats, Runner
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.polynomials import Polynomials
from pytgp._families.emulate.spec import Member
from pytgp._families.emulate.terms import Edge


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


def has_corner(fitter: Fitter, member: Member, kink: Edge, runner: Runner) -> bool:
    """Whether its mean has one there. A kink also gains evidence where a smooth surface is merely
    symmetric. A second difference across a corner doubles with its step, and else quadruples."""
    polynomials, policy = Polynomials.of(kink), fitter.policy
    weights = kink.tilted / np.linalg.norm(kink.tilted[1:])
    sites = fitter.data.sites.padded[fitter.observed]
    sums = polynomials.at(sites) @ weights
    nearest = np.argsort(np.abs(sums))[: policy.corner_sites]
    sites, sums = sites[nearest], sums[nearest, None]
    rises = [
        (polynomials.at(sites + step) - polynomials.at(sites - step)) @ weights / 2
        for step in np.eye(sites.shape[1])
    ]
    gradients = np.transpose(rises)  # The differences are exact, for a quadric.
    normals = gradients / np.sum(gradients**2, axis=1, keepdims=True).clip(1e-12)
    step = max(policy.corner_widths * kink.width, policy.least_corner_step)
    means = [
        fitter.surface_at(member, sites + (k * step - sums) * normals, runner)[0]
        for k in range(-2, 3)
    ]
    near, far = (np.median(np.abs(means[2 - k] + means[2 + k] - 2 * means[2])) for k in (1, 2))
    return bool(far < policy.corner_growth * near)
