"""Which likelihoods a target is searched under, besides or in place of a normal one."""

from dataclasses import dataclass

import numpy as np

from pytgp._families.emulate import terms
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.likelihoods import Censored, Likelihood, NegativeBinomial, Probit
from pytgp._families.emulate.pool import Pool
from pytgp._families.emulate.shapes import Robust, is_scattered, noise_shape
from pytgp._families.emulate.spec import Member
from pytgp._input.points import distinct_rows


@dataclass(frozen=True)
class Offer:
    """What is known of a target before any search."""

    #: "real", "binary" or "count"; or "whole" for numbers that may or may not be counts.
    kind: str
    #: The value of a result of 1, and the limits.
    unit: float
    limits: tuple[float, float]
    #: Whether the user said nothing of the outcome, so that the results may show limits.
    is_open: bool = False

    def required(self) -> Likelihood | None:
        if self.kind == "binary":
            return Probit(self.unit)
        return NegativeBinomial(self.unit) if self.kind == "count" else None

    def rival(self, real: Pool) -> Likelihood | None:
        """One that may predict better than the members of this search do."""
        fitter, policy = real.fitter, real.policy
        values = fitter.data.targets[:, fitter.index]
        leader = min(real.candidates, key=lambda each: each.crps)
        best = leader.alone
        squared_error, span = float(np.mean(best.errors**2)), (values.min(), np.ptp(values))
        may_count = self.kind == "whole" and fitter.noise == "learned"
        if may_count and squared_error > policy.least_poisson_share * values.mean() * self.unit:
            return NegativeBinomial(self.unit)
        limits = _piled_ends(fitter) if self.is_open else self.limits
        stopped, least = np.isin(values, limits).sum(), policy.least_censored
        if fitter.noise != "stated" and least <= stopped <= len(values) - least:
            return Censored(limits, span, max(squared_error / span[1] ** 2, 1e-12))
        is_noisy = fitter.noise == "learned" and not fitter.has_faint_noise(leader)
        if is_noisy and len(fitter.set_aside) == 0:
            shape = noise_shape(best, policy)
            if shape.tail_weight and is_scattered(best, fitter.data.unit[fitter.assessed], policy):
                return Robust(span, float(best.noise.mean()) / span[1] ** 2, shape)
        return None


def _piled_ends(fitter: Fitter) -> tuple[float, float]:
    """The least and the largest result, if many more sites have it than any result between."""
    policy, sites = fitter.policy, fitter.data.sites
    pairs = np.column_stack([fitter.data.targets[:, fitter.index], sites.site_of_row])
    values, counts = np.unique(pairs[distinct_rows(pairs)[0], 0], return_counts=True)
    if len(values) < policy.least_transformed_values:
        return -np.inf, np.inf
    least = max(policy.pile_height * counts[1:-1].max(), policy.most_tied_share * sites.count)
    low, high = np.where(counts[[0, -1]] >= least, values[[0, -1]], [-np.inf, np.inf])
    return float(low), float(high)


def likelihood_name(member: Member) -> str | None:
    """Of the one that it was fitted under, unless that was normal."""
    if isinstance(member.leaf.noise, terms.GivenNoise):
        return Robust.name if member.shape.tail_weight else Censored.name
    is_whole = isinstance(member.leaf.outcome, terms.Binary | terms.Count)
    return member.leaf.outcome.kind if is_whole else None
