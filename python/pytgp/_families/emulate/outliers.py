"""Finds the few rows that are grossly at odds with all the others."""

import dataclasses

import numpy as np

from pytgp import _engine
from pytgp._base import Bools, Floats, Ints, Runner
from pytgp._families.emulate.fitter import QUICK, Fitter
from pytgp._families.emulate.states import entry
from pytgp._sampling import States

_LEAST_ROWS, _LARGEST_SHARE, _ROUNDS = 12, 0.1, 4
#: A row is suspected at this many robust deviations, and gross at this many of a fit without it.
_SUSPECT, _GROSS = 4, 7
#: The smallest outlier's error is this many times the largest of the other rows'.
_GAP = 2
#: In large data, this many of the highest values are examined, and as many of the lowest.
_EXAMINED = 1000


def suspects(fitter: Fitter, member: States, unit: Floats, runner: Runner) -> Ints:
    """The rows that look like outliers to this member, which has no tree."""
    if fitter.data.sites.count < _LEAST_ROWS:
        return fitter.set_aside
    clean, member = _without_gross_errors(fitter, member, unit, runner)
    rows = clean.set_aside
    if len(rows) == 0:
        return rows
    errors = np.empty(len(unit))
    errors[rows], _ = _errors(clean, member, unit, runner)
    errors[clean.kept] = clean.values - clean.target.left_out(member, clean.kept, runner)[0]

    # They must stand alone and clear of all other errors, unlike the tail of a sharp feature.
    alone = rows[~_has_company(fitter, member, unit, rows, errors[rows])]
    order = np.argsort(-np.abs(errors))[: len(alone) + 1]
    sizes, leading = np.abs(errors[order]), np.logical_and.accumulate(np.isin(order, alone))
    gaps = np.flatnonzero(leading[:-1] & (sizes[:-1] > _GAP * sizes[1:]))
    return np.sort(order[: gaps.max(initial=-1) + 1])


def among_many(fitter: Fitter, member: States, unit: Floats, runner: Runner) -> Ints:
    """The same for large data, where only the most extreme values are examined.

    An outlier within the range of the rest does harm to its own few neighbours alone.
    """
    values = fitter.data.targets[:, fitter.index]
    order, count = np.argsort(values), min(int(_LARGEST_SHARE * len(values) / 2), _EXAMINED)
    low, high = values[order[[count, -count - 1]]]
    beyond = np.maximum(low - values, values - high) / max(high - low, 1e-300)
    ranked = np.argsort(-beyond)[: 2 * count]
    gaps = np.flatnonzero(beyond[ranked[:-1]] > _GAP * beyond[ranked[1:]] + 1)
    if len(gaps) == 0:
        return fitter.set_aside
    rows = np.sort(ranked[: gaps.max() + 1])
    clean = dataclasses.replace(fitter, set_aside=rows)
    errors, deviations = _errors(clean, clean.fit(member, runner, QUICK), unit, runner)
    is_gross = np.abs(errors) > _GROSS * deviations
    return rows[is_gross & ~_has_company(fitter, member, unit, rows, errors)]


def _without_gross_errors(
    fitter: Fitter, member: States, unit: Floats, runner: Runner
) -> tuple[Fitter, States]:
    """The largest can hide the rest, so the member is fitted again until no more appear."""
    most, clean = max(int(_LARGEST_SHARE * len(unit)), 1), fitter
    start = fitter.start(False, entry(member, "on")[0] == 1)
    for _ in range(_ROUNDS):
        rows, found = clean.kept, clean.set_aside
        means, variances = clean.target.left_out(member, rows, runner)
        sizes = np.abs(clean.values - means) / np.sqrt(variances)
        worst = np.argsort(-sizes)[: most - len(found)]
        new = worst[sizes[worst] > max(_SUSPECT * 1.48 * np.median(sizes), 2.5)]
        if len(new) == 0:
            break
        trial = dataclasses.replace(fitter, set_aside=np.union1d(found, rows[new]))
        refitted = trial.fit(start, runner, QUICK)
        errors, deviations = _errors(trial, refitted, unit, runner)
        is_gross = np.abs(errors) > np.maximum(_GROSS * deviations, trial.values.std() / 2)
        if np.array_equal(trial.set_aside[is_gross], found):
            break
        clean, member = dataclasses.replace(fitter, set_aside=trial.set_aside[is_gross]), refitted
    return clean, member


def _errors(fitter: Fitter, member: States, unit: Floats, runner: Runner) -> tuple[Floats, Floats]:
    """Of the rows that are set aside, and their predictive deviations."""
    predictor = _engine.ensemble_emulator([fitter.target], [member], np.eye(1), "moments")
    (means,), (variances,) = predictor.components(unit[fitter.set_aside], True, runner)
    return fitter.data.targets[fitter.set_aside, fitter.index] - means, np.sqrt(variances)


def _has_company(fitter: Fitter, member: States, unit: Floats, rows: Ints, errors: Floats) -> Bools:
    """Whether each lies beside another that errs about as much, as on a peak or a plateau."""
    from scipy.spatial import KDTree

    rates = np.zeros(unit.shape[1])
    for each, rate in zip(
        fitter.data.sites.inputs,
        entry(member, "on")[0] * np.exp(entry(member, "log_rate")[0]),
        strict=True,
    ):
        rates[each.columns] = rate
    everywhere = np.zeros(len(unit))
    everywhere[rows] = errors
    _, near = KDTree(unit * rates).query(unit[rows] * rates, 3)
    alike = (everywhere[near] / errors[:, None] > 0.05) & (near != rows[:, None])
    company = alike.any(axis=1)
    # Among many true outliers, a few are neighbours by chance.
    return np.asarray(company & (2 * company.sum() > len(rows)))


def log_evidence(fitter: Fitter, of_the_rest: float) -> float:
    """Of all the rows, if those set aside fell at random within the range of the values."""
    values, count = fitter.data.targets[:, fitter.index], len(fitter.set_aside)
    narrowing = np.log(np.ptp(values) / fitter.target.span()[1])
    chance = count * np.log(count / len(values)) - count
    return float(of_the_rest + (len(values) - count - 1) * narrowing + chance)
