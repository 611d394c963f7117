"""From the candidates of a search to the states of a fit."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pytgp._base import Floats, Runner
from pytgp._families.emulate import draws, shapes, vetting
from pytgp._families.emulate.candidates import Candidate, Predictions
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.pool import Pool
from pytgp._families.emulate.spec import Calibration, Leaf, Member, NoiseShape
from pytgp._families.emulate.stacking import Stack
from pytgp._families.emulate.stages import finalists
from pytgp._families.emulate.wildness import Guard, tame_factor

#: What users ask why they did not get: by the stage that offers it, its name and its test.
_OPTIONS: dict[str, tuple[str, Callable[[Member], bool]]] = {
    "transforms": ("transformed member", lambda member: member.is_transformed),
    "bends": ("bent member", lambda member: member.is_bent),
    "trees": ("tree", lambda member: member.is_tree),
}


def weigh_and_draw(pool: Pool, runner: Runner) -> tuple[list[Member], Predictions]:
    """With how the whole predicts the assessed rows."""
    pool.log.stage = "weights"
    finalists.recount(pool, runner)
    fitter, random = pool.fitter, pool.random(0)
    guard = Guard.of(fitter, pool.plain, runner)
    candidates, stack = vetting.vetted_stack(pool, guard, runner)
    _explain(pool, candidates, stack)
    tasks = []
    for i in stack.ranking:
        shape = fitter.dressed(candidates[i].member).shape
        if fitter.noise == "learned" and not fitter.has_faint_noise(candidates[i]):
            shape = shapes.noise_shape(candidates[i].alone, pool.policy)
        factor = tame_factor(fitter, candidates[i].member, stack.factors[i], runner)
        factors = Calibration(factor, factor if fitter.has_faint_noise(candidates[i]) else 1.0)
        finish = partial(
            _calibrated,
            fitter,
            factors,
            _doubts(fitter, candidates[i].member, stack.doubts[i], runner),
            shape,
        )
        modes = candidates[i].modes
        shares = np.bincount(np.arange(stack.counts[i]) % len(modes))
        for mode, share in zip(modes, shares.tolist(), strict=False):
            tasks.append(
                partial(draws.states, guard, mode, finish, share, int(random.integers(2**63)))
            )
    return [member for members in runner.each(tasks) for member in members], stack.alone


def _doubts(fitter: Fitter, member: Member, of_folds: list[float], runner: Runner) -> Floats:
    """The latent variance that each column of doubt adds where it is 1. The last is any cheaper
    code's deviation, which counts by the member's typical slope in that code."""
    variances, policy = np.zeros(len(fitter.data.groupings)), fitter.policy
    variances[[each.grouping for each in fitter.folds]] = of_folds
    if not member.is_guided:
        return variances
    sites = fitter.data.sites.padded[: policy.guide_sites]
    step = policy.guide_step * np.eye(sites.shape[1])[-1]
    emulator = fitter.emulator(member, "latent surface")
    up, down = (emulator.components(sites + each, False, runner)[0] for each in (step, -step))
    return np.append(variances, np.mean(((up - down) / (2 * policy.guide_step)) ** 2))


def _calibrated(
    fitter: Fitter, factors: Calibration, variances: Floats, shape: NoiseShape, member: Member
) -> Member:
    def doubtful(leaf: Leaf) -> Leaf:
        sizes = np.sqrt(variances / factors.surface / np.exp(leaf.log_s2))
        trend = leaf.trend.doubting(fitter.data.unit.shape[1], tuple(sizes.tolist()))
        return replace(leaf, trend=trend)

    leaves = tuple(map(doubtful, member.leaves)) if variances.any() else member.leaves
    return replace(member, leaves=leaves, calibration=factors, shape=shape)


def _explain(pool: Pool, candidates: list[Candidate], stack: Stack) -> None:
    log, weights = pool.log, stack.counts / stack.counts.sum()
    for i in stack.ranking:
        log.tried(candidates[i], "kept, for how it predicts left-out rows", float(weights[i]))
    leader = candidates[stack.ranking[0]]
    for stage, (name, has_it) in _OPTIONS.items():
        offered = [i for i, each in enumerate(candidates) if has_it(each.member)]
        if offered and not weights[offered].any():
            ratio = min(candidates[i].crps for i in offered) / (leader.crps or 1)
            log.stage = stage
            log.remark(
                f"no {name} improved the ensemble; the best had {ratio:.2f} times the CRPS of the "
                "leading member, before allowing for its further parameters"
            )
