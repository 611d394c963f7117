"""`emulate` on large data: beside other packages, and as the rows grow.

    OMP_NUM_THREADS=1 NUMBA_NUM_THREADS=1 python benchmarks/large_data.py [compare] [scale]

The problems are in large_problems.py. Times are processor seconds to fit and predict.
"""

import large_problems
import peers
from measuring import apart, header, row, run_parts

PROBLEMS = (large_problems.simulator, large_problems.rough_map, large_problems.regions)
METHODS = (peers.emulate, peers.boosted_trees, peers.gpboost, peers.dgpsi)


def compare():
    header(
        "CRPS over the deviation, coverage, seconds", *(each.__name__ for each in METHODS), "truth"
    )
    for problem in PROBLEMS:
        X, Z, XX, ZZ, errors, sd = problem()
        truth = peers.normal_crps(errors, sd) / Z.std() if problem is large_problems.regions else ""
        row(problem.__name__, *(peers.scored(each, X, Z, XX, ZZ) for each in METHODS), truth)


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
