"""Chooses how each leaf predicts, by what predicts left-out rows best for its cost."""

from collections.abc import Collection
from dataclasses import astuple, replace
from itertools import pairwise

import numpy as np

from pytgp._base import Runner
from pytgp._families.emulate.candidates import Candidate, Predictions
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.spec import Member
from pytgp._families.emulate.terms import (
    ConstantNoise,
    Dense,
    Local,
    LowRank,
    NoNoise,
    Solver,
    VaryingNoise,
)


def with_best(
    fitter: Fitter, member: Member, earlier: Collection[Solver], runner: Runner
) -> Candidate:
    """If an earlier fit had to choose, only its solvers are tried."""
    policy = fitter.policy
    if fitter.site_count <= policy.dense_sites:
        return fitter.assess(
            member.with_terms(solver=_as_good_as_exact(fitter, member, runner)), runner
        )
    landmarks = min(int(np.sqrt(policy.landmark_work / fitter.site_count)), policy.most_landmarks)
    fewest = policy.neighbours[0]
    from_cheapest: list[Solver] = [
        LowRank(landmarks),
        Local(fewest),
        LowRank(landmarks // 4, fewest),
        Dense(policy.dense_sites),
    ]
    subsets = Dense(policy.dense_sites), Dense(policy.most_dense_sites)
    proven = [each for each in earlier if not isinstance(each, Dense) or each in subsets]
    first, *others = sorted(proven, key=repr) or from_cheapest
    best = fitter.assess(member.with_terms(solver=first), runner)
    for solver in others:
        best = _better_leaves(fitter, best, member.with_terms(solver=solver), runner)
    if proven:
        return best
    for fewer, more in pairwise(policy.neighbours):
        best = _better_leaves(fitter, best, _with_neighbours(best.member, fewer, more), runner)
    if best.member.leaf.solver == subsets[0] and not best.member.is_tree:
        best = _better_leaves(fitter, best, best.member.with_terms(solver=subsets[1]), runner)
    return best


def _as_good_as_exact(fitter: Fitter, member: Member, runner: Runner) -> Solver:
    """Landmarks, where the noise would hide what they miss even from the exact solver.

    Each landmark stands for k sites. Of a variance v that they miss, those sites could learn about
    k v² / noise. That is set against the least variance that the surface can be left with.
    """
    policy, count = fitter.policy, fitter.site_count
    is_noisy = isinstance(member.leaf.noise, ConstantNoise | VaryingNoise)
    if member.is_tree or not is_noisy or count <= policy.assessed_sites:
        return Dense()
    rows = fitter.assessed[: policy.held_out_rows]
    for share in policy.landmark_shares:
        landmarks = round(share * count)
        few = member.with_terms(solver=Dense(landmarks))
        noisy = fitter.left_out(few, rows, runner)
        missed = fitter.left_out(few.with_terms(noise=NoNoise()), rows, runner).latent_surface
        learnable = np.mean(missed**2 / noisy.latent_noise) * len(fitter.kept) / landmarks
        if learnable < policy.negligible_loss * share * noisy.latent_surface.mean():
            return LowRank(landmarks)
    return Dense()


def _with_neighbours(member: Member, fewer: int, more: int) -> Member:
    def widened(solver: Solver) -> Solver:
        has_fewer = isinstance(solver, Local | LowRank) and solver.neighbours == fewer
        return replace(solver, neighbours=more) if has_fewer else solver  # type: ignore[call-arg]

    return member.with_each_leaf(lambda leaf: replace(leaf, solver=widened(leaf.solver)))


def _better_leaves(fitter: Fitter, best: Candidate, dearer: Member, runner: Runner) -> Candidate:
    """With those leaves of the dearer member that predict their rows clearly better."""
    policy, count = fitter.policy, len(dearer.leaves)
    if dearer == best.member or best.crps < policy.good_enough * fitter.values.std():
        return best
    rival = fitter.assess(dearer, runner)
    leaf_of_row = dearer.leaf_of(fitter.data.unit[fitter.assessed])
    before, after = (np.bincount(leaf_of_row, each.alone.row_crps, count) for each in (best, rival))
    wins = after < (1 - policy.worthwhile_gain) * before
    pairs = zip(wins, dearer.leaves, best.member.leaves, strict=True)
    member = replace(dearer, leaves=tuple(new if win else old for win, new, old in pairs))
    pairs_of_rows = zip(astuple(rival.alone), astuple(best.alone), strict=True)
    alone = Predictions(*(np.where(wins[leaf_of_row], new, old) for new, old in pairs_of_rows))
    return replace(best, modes=[replace(best.modes[0], member=member)], alone=alone)


def in_words(member: Member) -> str:
    def name(solver: Solver) -> str:
        sizes = [f"{size:,} {what}" for what, size in vars(solver).items() if size]
        return "the exact solver" if solver == Dense() else " and ".join(sizes)

    solvers = [leaf.solver for leaf in member.leaves if not leaf.fitted.is_plateau]
    return "; ".join(dict.fromkeys(map(name, solvers or [Dense()])))
