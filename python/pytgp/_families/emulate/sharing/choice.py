"""Decides whether components stand for the outputs, or each gets a search of its own.

Components pool the outputs, which averages their noise away. But an exact output often has a simple
form of its own, such as a front along one plane, which any mixture of outputs hides. So both ways
are tried, on the outputs that are likeliest to tell them apart.
"""

from dataclasses import replace

import numpy as np

from pytgp._base import Floats, Ints, Runner, gaps
from pytgp._families.emulate import rehearsal
from pytgp._families.emulate.log import Log
from pytgp._families.emulate.model import EmulateModel
from pytgp._families.emulate.sample import EnsembleSample
from pytgp._families.emulate.search import STEPS, Found
from pytgp._families.emulate.sharing import errors
from pytgp._families.emulate.sharing.components import Shared

Fitted = tuple[EmulateModel, EnsembleSample]


def fitted(model: EmulateModel, seed: int, runner: Runner) -> Fitted:
    policy, basis = model.policy, model.settings.basis
    if not _may_share(model):
        return _each_alone(model, {}, seed, runner)
    rank = len(model.earlier) or None if basis is None or basis is True else basis
    must_share = bool(basis or model.earlier) or model.live_count > model.most_searched_outputs
    searches = (rank or policy.most_components) + (0 if must_share else _probe_count(model))
    with runner.progress(model.name, STEPS * searches, model.cost_of(searches, runner.threads)):
        shared = Shared.of(model, rank, seed, runner)
        if must_share:
            return shared.model, shared.sample
        probes = _probes(shared).tolist()
        known = dict(zip(probes, model.searched(probes, seed, runner), strict=True))
    ratios, doubts = _error_ratios(shared, known)
    typical, worst = np.exp(np.log(ratios).mean()), ratios.max()
    clearly = np.max(ratios - policy.significant_errors * doubts)
    is_paid_for = len(probes) == model.live_count
    allowance = policy.paid_for_allowance if is_paid_for else policy.shared_allowance
    wins = typical < allowance and clearly < policy.worst_shared_allowance
    note = (
        f"components {'stand' if wins else 'do not stand'} for the outputs: on {len(probes)} of "
        f"them they had {typical:.2f} times the error of their own searches, and at worst "
        f"{worst:.2f}"
    )
    model, sample = (
        (shared.model, shared.sample) if wins else _each_alone(model, known, seed, runner)
    )
    return model, _with_remark(sample, note)


def _may_share(model: EmulateModel) -> bool:
    settings, outputs = model.settings, len(model.data.responses)
    if settings.basis is not None:
        return bool(settings.basis)
    if model.earlier:
        return model.resumes_components
    if outputs <= model.policy.most_unshared_outputs or settings.has_whole_outcome:
        return False
    return model.live_count > model.most_searched_outputs or "binary" not in model.kinds


def _each_alone(model: EmulateModel, known: dict[int, Found], seed: int, runner: Runner) -> Fitted:
    """`known` are the searches that have been made already."""
    outputs = range(len(model.data.responses))
    rest = [j for j in outputs if j not in known]
    with runner.progress(
        model.name, STEPS * max(len(rest), 1), model.cost_of(len(rest), runner.threads)
    ):
        known = known | dict(zip(rest, model.searched(rest, seed, runner), strict=True))
        found = [known[j] for j in outputs]
        sample = rehearsal.widened(model, EnsembleSample.of(found, seed), runner)
    if len(found) > 1:
        model = model.with_correlation(errors.correlation(found, model.run_labels))
    return model, sample


def _probe_count(model: EmulateModel) -> int:
    is_few = model.live_count <= model.policy.most_compared_outputs
    return model.live_count if is_few else model.policy.probed_outputs


def _probes(shared: Shared) -> Ints:
    """Half are outputs that are unlike each other, and well predicted. The rest have large errors,
    which are unlike each other."""
    from scipy.linalg import qr

    model, count = shared.model, _probe_count(shared.model)
    assert model.readout is not None
    Y = model.data.Y[shared.rows]
    live = np.flatnonzero(~np.isnan(model.scaling.centre))
    tables = model.readout.links.to_latent(Y), (shared.means - Y) / model.scaling.scale
    orders = [qr(np.nan_to_num(each[:, live]), mode="r", pivoting=True)[1] for each in tables]
    return live[list(dict.fromkeys(np.ravel(orders, order="F").tolist()))[:count]]


def _error_ratios(shared: Shared, known: dict[int, Found]) -> tuple[Floats, Floats]:
    """For each of those outputs: the mean error with components over that of its own search, and
    the standard error of that."""
    model, probes = shared.model, list(known)
    own = errors.left_out(list(known.values()))[0, shared.rows]
    Y, scale = model.data.Y[shared.rows][:, probes], model.scaling.scale[probes]
    pooled = np.where(np.isnan(own), np.nan, (shared.means[:, probes] - Y) / scale)
    with_components, alone = (
        np.fmax(gaps.mean(np.abs(each)), model.policy.negligible_error) for each in (pooled, own)
    )
    ratios, counts = with_components / alone, np.sum(~np.isnan(own), axis=0).clip(1)
    spreads = gaps.var(np.abs(pooled) - ratios * np.abs(own))
    return ratios, np.nan_to_num(np.sqrt(spreads / counts) / alone)


def _with_remark(sample: EnsembleSample, note: str) -> EnsembleSample:
    log = Log(stage="sharing")
    log.remark(note)
    first, *others = sample.extras["logs"]
    return replace(sample, extras=sample.extras | {"logs": [log.to_documents() + first, *others]})
