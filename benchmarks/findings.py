"""Whether the findings of tgp's vignette hold with full chains, and whether design by ALC and
minimisation by expected improvement pay.

    python benchmarks/findings.py [friedman] [sine_split] [alc] [minimum]
"""

import numpy as np

import pytgp
from measuring import header, run_parts
from workloads import sine

RUNS = range(10)
BOX = [[-2, 6], [-2, 6]]
MINIMUM = np.array([-np.sqrt(0.5), 0])


def report(name, values):
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    print(f"| {name} | {middle:.3g} | {low:.3g} to {high:.3g} |", flush=True)


def rmse(estimate, truth):
    return np.sqrt(np.mean((estimate - truth) ** 2))


def friedman():
    rows = []
    for seed in RUNS:
        table = pytgp.friedman_1_data(1200, seed=seed).to_numpy()
        data, truth = (table[:200, :10], table[:200, 10], table[200:, :10]), table[200:, 11]
        quiet = {"pred_n": False, "verb": 0, "seed": seed}
        tree = pytgp.btlm(*data, tree=(0.95, 2), **quiet)
        gp = pytgp.bgpllm(*data, **quiet)
        leaf = pytgp.bgpllm(*data[:2], data[2][:1], m0r1=False, trace=True, **quiet).trace.XX[0]
        active = leaf.filter(regex=r"^b\d").mean().to_numpy()
        errors = [rmse(fit.ZZ_mean, truth) for fit in (gp, tree)]
        rows.append([*errors, active[:3].min(), active[3:].max(), *leaf[["beta4", "beta5"]].mean()])
    names = [
        "RMSE of `bgpllm`",
        "RMSE of `btlm`",
        "least P(non-linear) among inputs 1-3",
        "largest P(non-linear) among inputs 4-10",
        "coefficient of input 4",
        "coefficient of input 5",
    ]
    for name, values in zip(names, np.transpose(rows), strict=True):
        report(f"Friedman: {name}", values)


def sine_split():
    x, splits = np.linspace(0, 20, 100), []
    for seed in RUNS:
        z = sine(x) + np.random.default_rng(seed).normal(0, 0.1, 100)
        splits.append(pytgp.btgpllm(x, z, verb=0, seed=seed).parts[-4, 0])
    report("sine: the last split of `btgpllm`", splits)


def simulate(points, seed):
    return pytgp.exp2d_Z(points, seed=seed)["Z"].to_numpy()


def run_design(criterion, batches, random):
    design = pytgp.SequentialDesign(BOX, pytgp.btgp, criterion, seed=random, corr="exp")
    for size in batches:
        points = design.ask(size)
        design.tell(points, simulate(points, random))
    return design


def alc():
    grid, errors = pytgp.exp2d, []
    for seed in RUNS:
        random = np.random.default_rng(seed)
        points = pytgp.lhs(85, BOX, seed=random)
        fits = [
            run_design("alc", [30] + [5] * 11, random).fit,
            pytgp.btgp(points, simulate(points, random), corr="exp", verb=0, seed=random),
        ]
        errors.append([rmse(f.posterior(grid.to_numpy()[:, :2]).mean, grid["Ztrue"]) for f in fits])
    report("exp2d: RMSE after ALC from 30 to 85 points", np.array(errors)[:, 0])
    report("exp2d: RMSE of a Latin hypercube of 85", np.array(errors)[:, 1])


def minimum():
    by_loop, by_steps = [], []
    for seed in RUNS:
        random = np.random.default_rng(seed)
        by_loop.append(np.linalg.norm(run_design("ei", [30] + [3] * 10, random).best[0] - MINIMUM))
        X, step = pytgp.lhs(30, BOX, seed=random), None
        for _ in range(10):
            Z = simulate(X, random)
            step = pytgp.optim_step_tgp(None, BOX, prev=step, X=X, Z=Z, verb=0, seed=random)
            X = np.vstack([X, step.X])
        by_steps.append(np.linalg.norm(step.progress[["x1", "x2"]].to_numpy() - MINIMUM))
    report("exp2d: distance from the minimum, 60 runs of `SequentialDesign`", by_loop)
    report("exp2d: distance from the minimum, 10 steps of `optim_step_tgp`", by_steps)


if __name__ == "__main__":
    header("Quantity", "Median of 10 runs", "Range")
    run_parts(__doc__, friedman, sine_split, alc, minimum)
