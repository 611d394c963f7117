"""Turns each rule of `emulate`'s search off in turn, and measures what is lost without it.

    OMP_NUM_THREADS=1 python benchmarks/ablation.py [RULE ...]

The problems are the test functions, exact and noisy, and random studies from studies.py. A ratio is
a problem's CRPS without the rule over that with it, so above 1 the rule earns its place. Rules that
act only on many sites are tried on the studies that have them. It takes about an hour on two cores.
"""

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from unittest import mock

import numpy as np

import pytgp
import studies
from functions import FUNCTIONS, problem
from measuring import header, row
from pytgp._analysis.scores import normal_crps
from pytgp._families.emulate.model import EmulateModel
from pytgp._families.emulate.policy import Effort, Policy

NEVER = 10**9
STAGES = (
    *("groups", "directions", "boundaries", "regrouping", "transforms", "noise", "bends"),
    *("smoothness", "scales", "trends", "trees", "exactness", "faint_noise", "outliers"),
)
#: By name, the changes to the policy that turn a rule off.
RULES = {stage: {"barred": {stage: "ablation"}} for stage in STAGES} | {
    "penalty on a huge variance": {"largest_log_s2": 1e3},
    "second start at fine scales": {"least_fine_log_rate": 8},
    "forward selection": {"never_screened": NEVER},
    "logarithm without a shift": {"least_ratio_for_logarithm": np.inf},
    "preference for no shift": {"evidence_for_pole": 0},
    "learned pole": {"least_sites_for_pole": NEVER},
    "early end of smoothnesses": {"lost_smoothness_evidence": np.inf},
    "outclassed members": {"outclassing_evidence": np.inf},
    "tolerance for each site": {"tolerance_per_site": 0},
    "patience with splits": {"split_patience": 0},
    "smoothness of each leaf": {"leaf_smoothnesses": ()},
    "product in each leaf": {"leaf_product_smoothness": None},
    "forest": {"forest_size": 1},
    "odds on exact runs": {"exact_log_odds_if_few": 0},
    "shape of the noise": {"shape_toll": np.inf},
    "guard against wild members": {"wild_ranges": np.inf},
    "noise kept in a tie": {"exact_log_odds": 0},
    "limits from the data": {"pile_height": NEVER},
    "knee at the mean count": {"preferred_variant": -np.inf},
    "count model": {"least_poisson_share": np.inf},
    "refitting for few groups": {"freedom_by_heart": np.inf},
    "toll on many weights": {"crowding_toll": 0},
    "measured flattery": {"most_flattery": 0},
    "preference for a linear trend": {"mimicry": np.inf},
    "evidence for decades": {"evidence_for_decades": np.inf},
    "optimism": {"optimism": 0},
    "calibration": {"log_factors": (0, 0)},
    "committees": {"committee_size": 1},
    "seats by evidence": {"evidence_sites": 0},
    "widening": {"most_widening": 1},
    "narrowing": {"most_narrowing": 1},
    "rehearsal": {"few_runs": 0},
    "drawn parameters": {"drawn_sites": 0},
    "overwhelming evidence": {"overwhelming_evidence": np.inf},
}
LARGE_RULES = {
    "toll on splits": {"split_toll_per_site": 0},
    "assessing by neighbours": {"local_advantage": 0},
    "small batches in much noise": {"noisy_batch_size": NEVER},
    "landmarks in much noise": {"landmark_shares": ()},
    "patches": {"most_patches": 0},
    "final fit": {"final_effort": Effort(0, 0)},
    "several finalists": {"finalists": 1, "large_finalists": 1},
}


def problems():
    """Small ones, and those with several batches. Each is X, Z, XX and ZZ."""
    found = [problem(name, noise) for name in FUNCTIONS for noise in (0, 0.1)]
    found += [studies.draw(number).arrays for number in range(100)]
    is_large = [len(np.unique(X, axis=0)) > Policy().exact_sites for X, *_ in found]
    return [
        [each for each, own in zip(found, is_large, strict=True) if own == large]
        for large in (False, True)
    ]


def score(changes, X, Z, XX, ZZ):
    """The CRPS over the deviation, the coverage of 90% intervals, and processor seconds."""
    start, policy = time.process_time(), replace(Policy(), **changes)
    with (
        mock.patch.object(EmulateModel, "policy", policy),
        warnings.catch_warnings(action="ignore"),
    ):
        posterior = pytgp.emulate(X, Z, verb=0, seed=1, n_jobs=1).posterior(XX)
    crps = normal_crps(posterior.mean - ZZ, posterior.var).mean() / ZZ.std()
    low, high = posterior.quantile([0.05, 0.95])
    return max(crps, 1e-4), np.mean((low <= ZZ) & (high >= ZZ)), time.process_time() - start


def report(rules, cases, pool):
    def scores(changes):
        return np.array(list(pool.map(score, [changes] * len(cases), *zip(*cases, strict=True))))

    header(f"Without, on {len(cases)} problems", "Ratio", "Best", "Worst", "Held under 70%", "Time")
    whole = scores({})
    row("nothing", 1, 1, 1, np.sum(whole[:, 1] < 0.7), 1)
    for name, changes in rules.items():
        crps, coverage, seconds = scores(changes).T
        ratios = crps / whole[:, 0]
        mean, time_ratio = np.exp(np.log(ratios).mean()), seconds.sum() / whole[:, 2].sum()
        row(name, f"{mean:.3f}", ratios.min(), ratios.max(), np.sum(coverage < 0.7), time_ratio)


if __name__ == "__main__":
    with ProcessPoolExecutor() as workers:
        for known, cases in zip((RULES, LARGE_RULES), problems(), strict=True):
            chosen = {name: known[name] for name in sys.argv[1:] or known if name in known}
            if chosen:
                report(chosen, cases, workers)
