"""`emulate` on large data: beside other packages, and as the rows grow.

    OMP_NUM_THREADS=1 NUMBA_NUM_THREADS=1 python benchmarks/large_data.py [compare] [scale]

The problems are in large_problems.py. Times are processor seconds to fit and predict. In `compare`
a method is stopped after eight minutes.
"""

import resource
from concurrent.futures.process import BrokenProcessPool

import large_problems
import peers
from measuring import apart, header, row, run_parts

PROBLEMS = (large_problems.simulator, large_problems.rough_map, large_problems.regions)
METHODS = (peers.emulate, peers.boosted_trees, peers.gpboost, peers.dgpsi)
MOST_SECONDS = 480


def compare():
    header(
        "CRPS over the deviation, coverage, seconds", *(each.__name__ for each in METHODS), "truth"
    )
    for problem in PROBLEMS:
        _, Z, _, _, errors, sd = problem()
        truth = peers.normal_crps(errors, sd) / Z.std() if problem is large_problems.regions else ""
        row(problem.__name__, *(_within_limit(each, problem) for each in METHODS), truth)


def _within_limit(method, problem):
    try:
        return apart(_limited, method, problem, MOST_SECONDS)[0]
    except BrokenProcessPool:
        return "stopped"


def _limited(method, problem, seconds):
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
    return peers.scored(method, *problem()[:4])


def _one(problem, rows):
    return peers.scored(peers.emulate, *problem(rows)[:4])


def scale():
    header("Problem, rows", "CRPS over the deviation", "Coverage", "Seconds", "Peak GB")
    for problem in (large_problems.regions, large_problems.simulator):
        for rows in (10_000, 100_000, 1_000_000):
            scores, peak = apart(_one, problem, rows)
            row(f"{problem.__name__}, {rows:,}", *scores, peak)


if __name__ == "__main__":
    run_parts(__doc__, compare, scale)
