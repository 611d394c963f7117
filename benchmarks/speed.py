"""pytgp's speed as a ratio to R's tgp: the same data, arguments and rounds, in one run.

    python benchmarks/speed.py [--seeds 3] [--only TEXT]

A time is the median over the seeds. R has one OpenBLAS thread, and pytgp all the cores.
"""

import argparse
import os
import statistics
import time

import pytgp
from pytgp import _engine
from pytgp.r_compat import RSession
from workloads import further_rows, standard_suite


def seconds(function, *args, **kwargs):
    start = time.perf_counter()
    function(*args, **kwargs)
    return time.perf_counter() - start


def row(r, label, name, args, kwargs, seeds):
    function = getattr(pytgp, name)
    theirs = statistics.median(r.call(name, *args, seed=s, **kwargs)[1] for s in range(seeds))
    ours = statistics.median(seconds(function, *args, seed=s, **kwargs) for s in range(seeds))
    print(f"| {label} | {theirs:.2f} | {ours:.3f} | {theirs / ours:.1f} |", flush=True)
    return theirs / ours


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", default="", help="run only the rows that contain this text")
    options = parser.parse_args()
    with RSession() as r:
        print(f"{r.version}; {os.cpu_count()} cores, {_engine.instruction_sets()[0]}\n")
        print("| Workload | R, s | pytgp, s | Ratio |\n|---|---:|---:|---:|")

        def rows(workloads):
            return [
                row(r, w.label, w.model, w.data, w.arguments | {"verb": 0}, options.seeds)
                for w in workloads
                if options.only in w.label
            ]

        if ratios := rows(standard_suite()):
            mean = statistics.geometric_mean(ratios)
            print(f"| **Geometric mean of these {len(ratios)}** | | | **{mean:.1f}** |")
        rows(further_rows())
        label = "dopt_gp, 200 of 1,000 candidates"
        if options.only in label:
            candidates = pytgp.lhs(1000, [[0, 1], [0, 1]], seed=1)
            row(r, label, "dopt_gp", (200, None, candidates), {}, options.seeds)


if __name__ == "__main__":
    main()
