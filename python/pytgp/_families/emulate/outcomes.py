"""Which likelihoods a target is searched under, besides or in place of a normal one."""

from dataclasses import dataclass

import numpy as np

from pytgp._families.emulate import terms
from pytgp._families.emulate.likelihoods import Censored, Likelihood, NegativeBinomial, Probit
from pytgp._families.emulate.pool import Pool
from pytgp._families.emulate.spec import Member


@dataclass(frozen=True)
class Offer:
    """What is known of a target before any search."""

    #: "real", "binary" or "count"; or "whole" for numbers that may or may not be counts.
    kind: str
    #: The value of a result of 1, and the limits.
    unit: float
    limits: tuple[float, float]

    def required(self) -> Likelihood | None:
        if self.kind == "binary":
            return Probit(self.unit)
        return NegativeBinomial(self.unit) if self.kind == "count" else None

    def rival(self, real: Pool) -> Likelihood | None:
        """One that may predict better than the members of this search do."""
        fitter, policy, values = (
            real.fitter,
            real.policy,
            real.fitter.data.targets[:, real.fitter.index],
        )
        best = min(real.candidates, key=lambda each: each.crps).alone
        if self.kind == "whole" and fitter.noise == "learned":
            poisson_share = np.mean(best.errors**2) / (values.mean() * self.unit)
            if poisson_share > policy.least_poisson_share:
                return NegativeBinomial(self.unit)
        stopped = np.isin(values, self.limits).sum()
        if (
            fitter.noise != "stated"
            and policy.least_censored <= stopped <= len(values) - policy.least_censored
        ):
            width = float(np.ptp(values))
            noise = max(float(np.mean(best.errors**2)) / width**2, 1e-12)
            return Censored(self.limits, (float(values.min()), width), noise)
        return None


def likelihood_name(member: Member) -> str | None:
    """Of the one that it was fitted under, unless that was normal."""
    if isinstance(member.leaf.noise, terms.GivenNoise):
        return Censored.name
    is_whole = isinstance(member.leaf.outcome, terms.Binary | terms.Count)
    return member.leaf.outcome.kind if is_whole else None
