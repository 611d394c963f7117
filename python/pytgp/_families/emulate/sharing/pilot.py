"""A first, quick fit of all the outputs by one process. It chooses their scales, fills their gaps
and says how well each can be predicted."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from pytgp._base import Bools, Floats, Ints, gaps
from pytgp._base.blocks import by_blocks
from pytgp._families.emulate.fitter import assessed_among
from pytgp._families.emulate.model import EmulateModel
from pytgp._input import Scaling
from pytgp._input.points import distinct_rows
from pytgp._outputs.links import LinkedNormals, Links
from pytgp._outputs.process import SharedProcess


@dataclass(frozen=True)
class Pilot:
    #: Each output's latent scale is its error here, so that no unit and no noisy output dominates.
    links: Links
    #: The rows that the process has.
    rows: Ints
    process: SharedProcess
    #: Some outputs that stand for all.
    columns: Ints
    #: All the rows, centred and with their gaps filled.
    latent: Floats
    #: If there are gaps: at the process's rows, the variance of what was filled in.
    doubts: Floats | None

    @classmethod
    def of(cls, model: EmulateModel) -> Self:
        Y, policy, random = model.data.Y, model.policy, np.random.default_rng(0)
        assessed = assessed_among(np.arange(len(Y)), policy.assessed_rows)
        rows = random.permutation(assessed)[: policy.shared_runs]
        varying = np.flatnonzero(gaps.largest(Y) > gaps.least(Y))
        columns = np.sort(random.permutation(varying)[: policy.piloted_outputs])
        periodic = np.array(sorted(model.axes.periods), dtype=np.int64)
        start = SharedProcess.start(
            model.unit[rows], model.run_labels[rows], periodic, _noisiness(model)[rows]
        )

        values, offered = Y[:, columns][rows], _offered_logs(model)
        trials = [_Trial.of(model, start, is_logged, values, columns) for is_logged in offered]
        best = min(trials, key=lambda each: each.error)
        links = _links(model, best.is_logged, slice(None))
        prepare = partial(_prepared, model, links, best.process, rows)
        latent, centre, scale, *doubts = by_blocks(prepare, Y.shape)
        links = replace(
            links, centre=links.centre + links.scale * centre, scale=links.scale * scale
        )
        return cls(links, rows, best.process, columns, latent, doubts[0] if doubts else None)


def _prepared(
    model: EmulateModel, links: Links, process: SharedProcess, rows: Ints, block: slice
) -> list[Floats]:
    """Of some outputs: their latent values, the centre and scale that those are now in, and any
    doubts."""
    latent = links.columns(block).to_latent(model.data.Y[:, block])
    is_missing = np.isnan(latent)
    whole, doubts = filled(process, latent[rows])
    if len(rows) < len(latent) and is_missing.any():
        latent[is_missing] = (process.weights(model.unit) @ whole)[is_missing]
    latent[rows] = whole
    errors = np.where(is_missing[rows], np.nan, process.left_out[0] @ whole - whole)
    # What was filled in is an error too, which must not reach the other outputs.
    squares = np.minimum(gaps.mean(errors**2), 1) + doubts.mean(axis=0)
    scale = np.fmax(np.sqrt(squares), model.policy.negligible_error)
    centre = latent.mean(axis=0)
    return [(latent - centre) / scale, centre, scale] + [doubts / scale**2] * model.has_holes


@dataclass(frozen=True)
class _Trial:
    """Some of the outputs, under one choice of their scales."""

    is_logged: Bools
    process: SharedProcess
    #: Of left-out runs, in the outputs' own deviations.
    error: float

    @classmethod
    def of(
        cls,
        model: EmulateModel,
        process: SharedProcess,
        is_logged: Bools,
        values: Floats,
        columns: Ints,
    ) -> Self:
        own, policy = _links(model, is_logged, columns), model.policy
        latent = own.to_latent(values)
        whole = np.nan_to_num(latent)
        for _ in range(policy.filling_rounds if np.isnan(latent).any() else 1):
            process = process.fitted(whole, steadiness(whole), is_exact=model.is_stated_exact)
            whole, _ = filled(process, latent)
        predicted = process.left_out[0] @ whole
        variances = np.broadcast_to(np.mean((predicted - whole) ** 2, axis=0), whole.shape)
        means, _ = LinkedNormals.of(own, predicted, variances).moments()
        errors = gaps.mean(np.abs(means - values)) / Scaling.by_deviation(model.box, values).scale
        allowance = policy.allowance_for_logs if is_logged.any() else 1
        return cls(is_logged, process, float(np.nansum(errors)) / allowance)


def steadiness(values: Floats) -> Floats:
    """A weight for each column: one over its kurtosis. One that is all in a run or two, as the far
    tail of a pulse is, says little about the scales of the rest."""
    squares = (values / np.abs(values).max(axis=0).clip(1e-300)) ** 2
    return np.asarray(squares.mean(axis=0) ** 2 / np.mean(squares**2, axis=0).clip(1e-300))


def filled(process: SharedProcess, values: Floats) -> tuple[Floats, Floats]:
    """With each gap predicted from the same output in other runs, and the variances of those."""
    is_missing, found = np.isnan(values), gaps.zeroed(values)
    holed = np.flatnonzero(is_missing.any(axis=0) & ~is_missing.all(axis=0))
    precision, doubts = process.precision, np.zeros(values.shape)
    if len(holed) == 0:
        return found, doubts
    pulls = precision @ found
    _, patterns = distinct_rows(np.packbits(is_missing[:, holed], axis=0).T.astype(np.float64))
    order = np.argsort(patterns, kind="stable")
    for columns in np.split(holed[order], np.flatnonzero(np.diff(patterns[order])) + 1):
        rows = np.flatnonzero(is_missing[:, columns[0]])
        covariance, cells = np.linalg.inv(precision[np.ix_(rows, rows)]), np.ix_(rows, columns)
        found[cells] = -covariance @ pulls[cells]
        doubts[rows[:, None], columns] = np.diag(covariance)[:, None]
    doubts = (doubts - process.nugget * process.noisiness[:, None]).clip(0)
    squares = np.einsum("ij,ij->j", precision @ found, found).clip(0)
    return found, doubts * squares / np.maximum(np.sum(~is_missing, axis=0), 1)


def _offered_logs(model: EmulateModel) -> list[Bools]:
    """Which outputs to log: none, and perhaps those that are positive."""
    Y, settings = model.data.Y, model.settings
    least, largest = gaps.least(Y), gaps.largest(Y)
    low, high = settings.all_limits(Y.shape[1])
    may_log = (least > 0) & (low <= 0) & np.isinf(high)
    is_wide = may_log & (largest > model.policy.least_ratio_for_logs * least)
    is_allowed = settings.transform and settings.noise_var is None
    is_offered = is_allowed and 4 * is_wide.sum() >= np.sum(largest > least) > 0
    return [np.zeros_like(may_log)] + [may_log] * bool(is_offered)


def _links(model: EmulateModel, is_logged: Bools, columns: Ints | slice) -> Links:
    """To a mean of about 0 and a deviation of 1, for some of the outputs."""
    Y, (low, high) = model.data.Y, model.settings.all_limits(len(is_logged))[:, columns]
    if model.settings.limits is None and gaps.least(Y.ravel()) >= 0:
        low = np.zeros(len(low))  # So many values do not all miss it by chance.
    values, is_logged = Y[:, columns], is_logged[columns]
    if is_logged.any():
        values = np.log(values, out=values.copy(), where=is_logged)
    scaling = Scaling.by_deviation(model.box, values)
    scale = np.nan_to_num(scaling.scale, nan=1)
    return Links(scaling.centre, scale, is_logged, np.where(is_logged, 0, low), high)


def _noisiness(model: EmulateModel) -> Floats:
    """For each row, its stated noise over the average."""
    if model.noise is None or model.is_stated_exact:
        return np.ones(len(model.data.X))
    by_row = gaps.mean((model.noise / model.noise.mean(axis=0).clip(1e-300)).T)
    return np.asarray(by_row / by_row.mean())
