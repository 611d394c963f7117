"""Tries each plain member on a transformed response."""

from functools import partial

import numpy as np

from pytgp._base import Runner
from pytgp._families.emulate.candidates import Candidate
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.pool import Pool
from pytgp._families.emulate.spec import Member
from pytgp._families.emulate.terms import Sigmoid, Transformed
from pytgp._families.emulate.wildness import Guard

#: The engine's transforms span at most e to this power.
_WIDEST = 60


def add(pool: Pool, runner: Runner) -> None:
    if reason := obstacle(pool.fitter):
        pool.log.remark(f"not tried: {reason}")
        return
    guard = Guard.of(pool.fitter, pool.plain, runner)
    tasks = [partial(_transformed, guard, each[-1].member) for each in pool.lineages]
    for lineage, found in zip(pool.lineages, runner.each(tasks), strict=True):
        pool.extend(lineage, found)


def obstacle(fitter: Fitter) -> str | None:
    """Why these data allow no transform, if they do not."""
    policy, values = fitter.policy, fitter.values
    if fitter.likelihood is not None:
        return f"the {fitter.likelihood.name} model has a scale of its own"
    if fitter.noise == "stated":
        return "noise_var is in the response's own units"
    distinct = len(np.unique(values))
    if distinct < policy.least_transformed_values:
        return f"the response has only {distinct} distinct values"
    ties = max(np.sum(values == values.min()), np.sum(values == values.max()))
    rows_of_two_sites = 2 * len(values) / fitter.site_count
    if ties > max(rows_of_two_sites, policy.most_tied_share * len(values)):
        return f"{ties} rows are tied at one end of the response"
    if fitter.site_count < policy.least_sites_for_pole and not _suits_logarithm(fitter):
        return "the sites are too few to learn a shift, and the response does not suit a logarithm"
    return None


def pole_at_zero(fitter: Fitter) -> float:
    """The `a` of a transform of a positive response that has no shift."""
    return float(min(np.log(fitter.values.max()) - np.log(fitter.values.min()), _WIDEST))


def _suits_logarithm(fitter: Fitter) -> bool:
    least, most = fitter.values.min(), fitter.values.max()
    return bool(0 < fitter.policy.least_ratio_for_logarithm * least < most)


def _transformed(guard: Guard, plain: Member, runner: Runner) -> Candidate:
    """A positive response keeps its pole at 0, and so its sign, unless the data object."""
    fitter = guard.fitter
    found: list[Member] = []

    def toll(member: Member) -> float:
        poles = 2 if isinstance(member.leaf.outcome, Sigmoid) else int(member.learns_pole)
        return poles * fitter.policy.evidence_for_pole

    def merit(member: Member) -> float:
        return member.log_evidence - toll(member)

    def fit(start: Member) -> None:
        rival = max(map(merit, found), default=-np.inf) + toll(start)
        found.append(fitter.fit(start, runner, rival=rival))

    if _suits_logarithm(fitter):
        a = pole_at_zero(fitter)
        fresh = fitter.start(plain.leaf.kernel.product, fitter.inputs_of(plain))
        fit((fresh if plain.is_basic else plain).with_terms(outcome=Transformed(a)))
        fit(found[0].with_terms(outcome=Transformed(a, learns_power=True)))
    if fitter.site_count >= fitter.policy.least_sites_for_pole:
        fit(plain.with_terms(outcome=Transformed(learns_pole=True, learns_power=True)))
        fit(plain.with_terms(outcome=Sigmoid()))
    return fitter.assess(guard.with_tame_transform(max(found, key=merit), runner), runner)
