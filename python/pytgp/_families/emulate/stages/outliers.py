"""Sets aside the few rows that are grossly at odds with all the others."""

import numpy as np

from pytgp._base import Bools, Floats, Ints, Runner
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.pool import Pool, Stages
from pytgp._families.emulate.spec import Member

#: The deviation of a normal distribution, over the median size of its values.
_SD_PER_MEDIAN = 1.4826


def set_aside(proposals: Stages, pool: Pool, runner: Runner) -> None:
    """Only if that explains the rows better than any transform or tree does. So the proposals are
    made again without them."""
    rows = _suspects(pool.fitter, pool.plain, runner)
    if len(rows) == 0:
        pool.log.remark("no row stands alone and far from its prediction")
        return
    if _are_foreseen(pool, rows, runner):
        pool.log.remark(f"{len(rows)} suspect rows are kept, since a member predicts them")
        return
    cleaner = Pool(pool.fitter.without(rows), pool.brief)
    cleaner.run(proposals, runner)
    gain = _log_evidence(cleaner) - _log_evidence(pool)
    if gain > pool.policy.evidence_for_outliers:
        pool.log.remark(
            f"{len(rows)} rows are set aside, for evidence {gain:+.1f}; searching again"
        )
        pool.log.entries += cleaner.log.entries
        vars(pool).update(vars(cleaner), log=pool.log)
    else:
        pool.log.remark(f"{len(rows)} suspect rows are kept: without them, evidence {gain:+.1f}")


def _are_foreseen(pool: Pool, rows: Ints, runner: Runner) -> bool:
    """Whether the best member comes near to most of them, when each is left out."""
    fitter, best = pool.fitter, min(pool.singles + pool.trees, key=lambda each: each.crps)
    errors, _ = _errors(fitter, best.member, rows, runner)
    offsets = fitter.values_at(rows) - np.median(fitter.values)
    return bool(np.median(np.abs(errors) - np.abs(offsets) / 2) < 0 and len(rows) > 1)


def _log_evidence(pool: Pool) -> float:
    """Of all the rows, if those set aside fell at random within the range of the values."""
    fitter, best = pool.fitter, max(each.log_evidence for each in pool.candidates)
    values, count = fitter.data.targets[:, fitter.index], len(fitter.set_aside)
    if count == 0:
        return best
    rows_at = np.bincount(fitter.data.sites.site_of_row[fitter.kept])
    counted = sum(weight * (rows_at[sites].sum() - 1) for sites, weight in fitter.batches)
    narrowing = np.log(np.ptp(values) / fitter.target.span()[1])
    chance = count * np.log(count / len(values)) - count
    return float(best + counted * narrowing + chance)


def _suspects(fitter: Fitter, member: Member, runner: Runner) -> Ints:
    """The rows that look like outliers to this member, which has no tree."""
    if fitter.site_count < fitter.policy.least_sites_for_outliers:
        return fitter.set_aside
    examined = _examined(fitter)
    clean, member = _without_gross_errors(fitter, member, examined, runner)
    rows = clean.set_aside
    if len(rows) == 0:
        return rows
    errors = np.zeros(len(fitter.values))
    errors[examined], _ = _errors(clean, member, examined, runner)

    # They must stand alone and clear of all other errors, unlike the tail of a sharp feature.
    alone = rows[~_has_company(fitter, member, rows, errors[rows])]
    order = np.argsort(-np.abs(errors))[: len(alone) + 1]
    sizes, leading = np.abs(errors[order]), np.logical_and.accumulate(np.isin(order, alone))
    gaps = np.flatnonzero(leading[:-1] & (sizes[:-1] > fitter.policy.outlier_gap * sizes[1:]))
    return np.sort(order[: gaps.max(initial=-1) + 1])


def _examined(fitter: Fitter) -> Ints:
    """Among many rows, an outlier within the range of the rest harms only its own neighbours."""
    order, count = np.argsort(fitter.values), fitter.policy.examined_extremes
    return np.unique(np.concatenate([fitter.assessed, order[:count], order[-count:]]))


def _without_gross_errors(
    fitter: Fitter, member: Member, examined: Ints, runner: Runner
) -> tuple[Fitter, Member]:
    """The largest can hide the rest, so the member is fitted again until no more appear."""
    policy, clean = fitter.policy, fitter
    most = max(int(policy.most_outliers_share * len(examined)), 1)
    start = fitter.start(False, fitter.inputs_of(member))
    for _ in range(policy.outlier_rounds):
        found, rows = clean.set_aside, np.setdiff1d(examined, clean.set_aside)
        errors, deviations = _errors(clean, member, rows, runner)
        sizes = np.abs(errors) / deviations
        robust = policy.suspect_deviations * _SD_PER_MEDIAN * np.median(sizes)
        worst = np.argsort(-sizes)[: most - len(found)]
        new = worst[sizes[worst] > max(robust, policy.least_suspect_deviations)]
        if len(new) == 0:
            break
        trial = fitter.without(np.union1d(found, rows[new]))
        refitted = trial.refit(start, runner)
        errors, deviations = _errors(trial, refitted, trial.set_aside, runner)
        least = policy.gross_spread * trial.values.std()
        gross = trial.set_aside[
            np.abs(errors) > np.maximum(policy.gross_deviations * deviations, least)
        ]
        if np.array_equal(gross, found):
            break
        clean, member = fitter.without(gross), refitted
    return clean, member


def _errors(fitter: Fitter, member: Member, rows: Ints, runner: Runner) -> tuple[Floats, Floats]:
    """Of the predictions without each row, and their deviations."""
    found = fitter.left_out(member, rows, runner)
    return -found.errors, np.sqrt(found.variances).clip(1e-150)


def _has_company(fitter: Fitter, member: Member, rows: Ints, errors: Floats) -> Bools:
    """Whether each lies beside another that errs about as much, as on a peak or a plateau."""
    from scipy.spatial import KDTree

    unit = fitter.data.unit
    rates = member.leaf.rates(unit.shape[1])
    for each in fitter.inputs_of(member):
        rates[each.columns] = rates[each.columns.start]
    everywhere = np.zeros(len(unit))
    everywhere[rows] = errors
    _, near = KDTree(unit * rates).query(unit[rows] * rates, 3)  # Itself, and one to each side.
    is_alike = everywhere[near] / errors[:, None] > fitter.policy.shared_error
    company = (is_alike & (near != rows[:, None])).any(axis=1)
    # Among many true outliers, a few are neighbours by chance.
    return np.asarray(company & (2 * company.sum() > len(rows)))
