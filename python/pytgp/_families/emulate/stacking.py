"""Weighs the candidates by how well their mixture predicts rows that were left out.

The measure is the continuous ranked probability score (CRPS) of a normal distribution with the
mixture's mean and variance. It is in the units of the response, and one bad row cannot dominate it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from pytgp._analysis.mixture import evenly_by_weight
from pytgp._analysis.scores import Z_90, normal_crps
from pytgp._base import Bools, Floats, Ints
from pytgp._families.emulate import calibration, flattery
from pytgp._families.emulate.candidates import Candidate, Predictions, by_evidence
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.policy import Policy
from pytgp._families.emulate.terms import Front

#: Of a factor for errors, so that their squares stay finite.
_LARGEST_LOG = 20


@dataclass(frozen=True)
class Stack:
    #: For each candidate: how many of the states it gets, the factor for the variance of its
    #: surface, and its doubt for each of the folds.
    counts: Ints
    factors: list[float]
    doubts: list[list[float]]
    #: How the whole predicts single sites.
    alone: Predictions

    @property
    def ranking(self) -> list[int]:
        """The candidates that have any weight, from the one with the most."""
        order = np.argsort(-self.counts, kind="stable")
        return [int(i) for i in order if self.counts[i]]

    @classmethod
    def of(
        cls, candidates: Sequence[Candidate], fitter: Fitter, random: np.random.Generator
    ) -> Self:
        policy = fitter.policy
        factors, doubts, checks = zip(
            *(_calibrated(each, fitter) for each in candidates), strict=True
        )
        errors = np.array([np.concatenate([each.errors for each in own]) for own in checks])
        variances = np.array([np.concatenate([each.variances for each in own]) for own in checks])
        emphasis = _emphasis(checks, policy)
        row_weights = emphasis * random.exponential(size=(policy.committees, len(emphasis)))
        best = min(candidates, key=lambda each: each.crps).alone
        squared = policy.squared_error_share * best.noise_share
        probable = _evidence_seats(candidates, fitter)
        row_weights = row_weights[: policy.committees - probable.sum() // policy.committee_size]
        counts = probable + elect(errors, variances, row_weights, policy.committee_size, squared)
        if (outweighed := _outweighed(candidates, fitter)).any():
            scores = emphasis * normal_crps(errors, variances)
            counts = _heeding_evidence(counts, scores, outweighed, candidates, policy)
        chosen = np.flatnonzero(counts)
        weights = counts[chosen] / counts.sum()
        whole = Predictions.mixed([checks[i][0] for i in chosen], weights)
        wider = 1 if fitter.is_discrete else widening(whole, policy)
        if fitter.folds or fitter.site_count <= policy.few_runs:  # Then single sites flatter.
            wider = max(wider, 1)
        widened = [
            max(wider * factor, _least_factor(each, fitter))
            for factor, each in zip(factors, candidates, strict=True)
        ]
        return cls(counts, widened, list(doubts), whole)


def _least_factor(candidate: Candidate, fitter: Fitter) -> float:
    """The few rows within a front have placed it, and the many beside it say nothing of it. So they
    cannot show that its intervals are too wide."""
    has_front = any(isinstance(each, Front) for each in candidate.member.leaf.edges)
    return 1 if has_front and not fitter.is_batched else 0


def _calibrated(
    candidate: Candidate, fitter: Fitter
) -> tuple[float, list[float], list[Predictions]]:
    """Its factor and its doubts, and its predictions with them: of single sites, then of groups."""
    policy = fitter.policy
    alone = candidate.alone.enlarged(
        _optimism(candidate.freedom / fitter.telling_rows(candidate.alone), policy)
    )
    freedom = 0 if candidate.is_refitted else candidate.freedom
    held = [
        found.enlarged(_optimism(fitter.freedom_per_group(freedom, folds), policy))
        for found, folds in zip(candidate.held, fitter.folds, strict=False)
    ]
    if fitter.is_discrete:
        return 1, [0] * len(held), [alone, *held]
    if fitter.has_faint_noise(candidate):
        alone, *held = (each.without_noise() for each in (alone, *held))
    factor = calibration.surface_factor(alone, fitter.site_count, policy)
    doubts = [calibration.doubt(each.widened(factor), policy) for each in held]
    held = [each.widened(factor, doubt) for each, doubt in zip(held, doubts, strict=True)]
    return factor, doubts, [alone.widened(factor), *held]


def _optimism(freedom_per_row: float, policy: Policy) -> float:
    return float(np.exp(min(policy.optimism * freedom_per_row, _LARGEST_LOG)))


def _emphasis(checks: Sequence[list[Predictions]], policy: Policy) -> Floats:
    """A weight for each row, so that each way of leaving rows out counts alike. One whose errors
    are negligible beside another's counts less."""
    best = np.nanmin([[each.crps for each in own] for own in checks], axis=0)
    sizes = np.maximum(best, policy.negligible_crps * best.max()).clip(1e-300)
    rows = np.array([len(each.errors) for each in checks[0]])
    return np.repeat(sizes.max() / sizes / rows, rows)


def elect(
    errors: Floats, variances: Floats, row_weights: Floats, size: int, squared: float
) -> Ints:
    """How many seats each candidate gets, in a committee for each weighting of the rows. The score
    is the CRPS, plus `squared` times the squared error over the least RMSE of any candidate."""
    able = np.flatnonzero(np.isfinite(errors + variances).all(axis=1))
    least = np.sqrt(np.average(errors[able] ** 2, 1, row_weights.sum(axis=0)).min())
    toll = squared / max(least, 1e-150)
    errors_of_able, squares = errors[able], (variances + errors**2)[able]

    @cache  # Committees often begin alike.
    def scores(chosen: tuple[int, ...]) -> Floats:
        """Of each row, were each candidate to join these."""
        mean = (errors_of_able[list(chosen)].sum(axis=0) + errors_of_able) / (len(chosen) + 1)
        variance = (squares[list(chosen)].sum(axis=0) + squares) / (len(chosen) + 1) - mean**2
        return np.asarray(normal_crps(mean, variance) + toll * mean**2)

    seats = [able[_committee(scores, weights, size)] for weights in row_weights]
    return np.bincount(np.concatenate(seats), minlength=len(errors))


def _evidence_seats(candidates: Sequence[Candidate], fitter: Fitter) -> Ints:
    """A few left-out sites favour whichever member has learned them by heart. So whole committees
    are then shared out by posterior probability, which allows for that. Rows that belong together
    inflate the evidence, and there none are."""
    policy = fitter.policy
    share = policy.evidence_sites / (policy.evidence_sites + fitter.site_count)
    committees = 0 if fitter.folds else min(round(share * policy.committees), policy.committees - 1)
    merits = np.array([flattery.merit(fitter, each.member) for each in candidates])
    chances = np.exp(merits - merits.max())
    seats = evenly_by_weight(chances / chances.sum(), committees * policy.committee_size)
    return np.bincount(seats, minlength=len(candidates))


def _outweighed(candidates: Sequence[Candidate], fitter: Fitter) -> Bools:
    """Those with far less evidence than the leader, if the errors are all in a few rows. They are
    where the leader is nearly exact, and where a logarithm shows that the results span decades."""
    policy, leader = fitter.policy, by_evidence(list(candidates))[0]
    deficits = leader.log_evidence - np.array([each.log_evidence for each in candidates])
    is_nearly_exact = leader.crps < policy.slight_crps * fitter.values.std()
    found = is_nearly_exact & (deficits > policy.overwhelming_evidence)
    if leader.member.has_pole_at_zero:
        is_plain = np.array([not each.member.is_transformed for each in candidates])
        found |= is_plain & (deficits > policy.evidence_for_decades)
    return np.asarray(found)


def _heeding_evidence(
    counts: Ints, crps: Floats, outweighed: Bools, candidates: Sequence[Candidate], policy: Policy
) -> Ints:
    """There luck decides the election. So they lose their seats to the leader, unless they predict
    significantly better."""
    best = int(np.argmax([each.log_evidence for each in candidates]))
    gains = crps[best] - crps
    error = gains.std(axis=1) / np.sqrt(gains.shape[1])
    cedes = outweighed & ~(gains.mean(axis=1) > policy.significant_errors * error)
    kept = np.where(cedes, 0, counts)
    kept[best] += counts[cedes].sum()
    return kept


def _committee(
    scores: Callable[[tuple[int, ...]], Floats], row_weights: Floats, size: int
) -> list[int]:
    """Greedily and with replacement, as in Caruana, Niculescu-Mizil, Crew and Ksikes (2004)."""
    chosen: list[int] = []
    for _ in range(size):
        chosen.append(int(np.argmin(scores(tuple(sorted(chosen))) @ row_weights)))
    return chosen


def widening(whole: Predictions, policy: Policy) -> float:
    """A factor for the surface's variance, so that 90% intervals hold neither clearly too few rows
    nor clearly too many. The CRPS heeds only the largest errors, where those have heavy tails."""
    if whole.noise_share > policy.least_noise_share:
        return 1
    with np.errstate(over="ignore"):
        needed = ((whole.errors / Z_90) ** 2 - whole.noise) / whole.surface.clip(1e-300)
    margin = 0.9 - calibration.least_held(len(needed), policy)
    levels = 0.9 - margin, min(0.9 + margin, 1)
    least, most = np.quantile(needed.clip(policy.most_narrowing, policy.most_widening), levels)
    return float(np.clip(1, least, most))
