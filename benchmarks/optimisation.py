"""Minimisation by `SequentialDesign` with `emulate`, beside Optuna's samplers.

    OMP_NUM_THREADS=1 python benchmarks/optimisation.py [compare] [exp2d]

Every method makes the same number of runs, one at a time, of which the first ten are its own
opening design. Regret is the least true value among the runs, less the minimum. A cell has the
median regret over ten seeds and the largest, and the processor seconds for each proposal.

Optuna's GP sampler needs PyTorch. Optuna ignores a failed trial, so it is told the worst value so
far, and that a constraint was broken.
"""

import time
import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import stats

import pytgp
from functions import FUNCTIONS
from measuring import header, row, run_parts

SEEDS, OPENING = range(10), 10


@dataclass
class Problem:
    space: dict
    function: object
    minimum: float
    runs: int
    noise: float = 0
    fails: object = None
    #: What Optuna is told of a failure before any run has worked.
    typical: float = 50

    def observe(self, point, random):
        """The true value and the observed one."""
        if self.fails is not None and self.fails(point):
            return np.inf, np.nan
        value = self.function(point)
        return value, value + self.noise * random.standard_normal()


def on_cube(name, minimum, runs, **options):
    function, d = FUNCTIONS[name]
    space = {f"x{j}": (0.0, 1.0) for j in range(d)}
    return Problem(
        space,
        lambda x: function(np.array([[x[key] for key in space]]))[0],
        minimum,
        runs,
        **options,
    )


def process(x):
    """Each alloy has a best temperature of its own."""
    penalty, temperature = {"steel": (0.3, 330), "brass": (0, 365), "tin": (0.6, 345)}[x["alloy"]]
    shape = ((x["temp"] - temperature) / 40) ** 2 + np.log10(x["rate"] / 1e-3) ** 2 / 4
    return penalty + shape + np.log(x["layers"] / 5) ** 2


def levy(x):
    """Levy and Montalvo (1985), on [-10, 10] in each input."""
    w = 1 + (np.array(list(x.values())) - 1) / 4
    inner = (w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)
    return (
        np.sin(np.pi * w[0]) ** 2
        + inner.sum()
        + (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    )


MIXED = {
    "temp": (300.0, 400.0),
    "rate": stats.loguniform(1e-5, 1),
    "layers": range(1, 13),
    "alloy": ["steel", "brass", "tin"],
}
PROBLEMS = {
    "Branin, 2": on_cube("branin", 0.3978873577, 30),
    "Goldstein-Price, 2": on_cube("goldstein_price", 3, 35),
    "Rosenbrock, 5": on_cube("rosenbrock", 0, 40),
    "Hartmann, 6": on_cube("hartmann", -3.32237, 40),
    "Levy, 10": Problem({f"x{j}": (-10.0, 10.0) for j in range(10)}, levy, 0, 40),
    "mixed, 4": Problem(MIXED, process, 0, 35),
    "noisy Branin, 2": on_cube("branin", 0.3978873577, 35, noise=3),
    "failing Branin, 2": on_cube(
        "branin", 0.3978873577, 35, fails=lambda x: x["x0"] + x["x1"] < 0.6 or x["x0"] > 0.85
    ),
}


def by_design(problem, seed):
    """The true values of the runs."""
    random, values = np.random.default_rng([seed, 1]), []
    design = pytgp.SequentialDesign(
        problem.space, pytgp.emulate, "ei", noisy=problem.noise > 0, seed=seed, n_jobs=1
    )
    for size in [OPENING] + [1] * (problem.runs - OPENING):
        points = design.ask(size)
        true, seen = np.transpose([problem.observe(x, random) for x in points.to_dict("records")])
        design.tell(points, seen)
        values.extend(true)
    return values


def by_optuna(sampler, problem, seed):
    import optuna

    def suggest(trial, name, given):
        if isinstance(given, range):
            return trial.suggest_int(name, given[0], given[-1])
        if isinstance(given, list):
            return trial.suggest_categorical(name, given)
        is_log = not isinstance(given, tuple)
        return trial.suggest_float(name, *(given.support() if is_log else given), log=is_log)

    def objective(trial):
        point = {name: suggest(trial, name, given) for name, given in problem.space.items()}
        true, seen = problem.observe(point, random)
        values.append(true)
        trial.set_user_attr("failed", bool(np.isnan(seen)))
        if not np.isnan(seen):
            return seen
        return max((each for each in values if each < np.inf), default=problem.typical)

    random, values = np.random.default_rng([seed, 1]), []
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    options = {"deterministic_objective": not problem.noise} if sampler == "GPSampler" else {}
    if problem.fails is not None:
        options["constraints_func"] = lambda trial: [trial.user_attrs["failed"] - 0.5]
    with warnings.catch_warnings(action="ignore"):
        chosen = getattr(optuna.samplers, sampler)(seed=seed, n_startup_trials=OPENING, **options)
        optuna.create_study(sampler=chosen).optimize(objective, problem.runs)
    return values


METHODS = {
    "emulate": by_design,
    "Optuna, GP": partial(by_optuna, "GPSampler"),
    "Optuna, TPE": partial(by_optuna, "TPESampler"),
}


def measure(method, problem):
    start = time.process_time()
    regrets = [min(method(problem, seed)) - problem.minimum for seed in SEEDS]
    proposals = len(SEEDS) * (problem.runs - OPENING)
    return np.median(regrets), max(regrets), (time.process_time() - start) / proposals


def compare():
    header("Function, inputs; runs", *METHODS)
    for name, problem in PROBLEMS.items():
        row(f"{name}; {problem.runs}", *(measure(method, problem) for method in METHODS.values()))


def exp2d():
    """How far the best of 60 runs is from the minimum, in the batches of findings.py."""

    def distance(seed):
        random = np.random.default_rng(seed)
        design = pytgp.SequentialDesign(
            [[-2, 6], [-2, 6]], pytgp.emulate, "ei", noisy=True, seed=random, n_jobs=1
        )
        for size in [30] + [3] * 10:
            X = design.ask(size)
            design.tell(X, pytgp.exp2d_Z(X, seed=random)["Z"])
        return [np.hypot(*(x - [-(0.5**0.5), 0])) for x, _ in (design.best, design.optimum)]

    header("exp2d, with its usual noise", "Median distance of `best`", "Of `optimum`")
    row("emulate", *np.median([distance(seed) for seed in SEEDS], axis=0))


if __name__ == "__main__":
    run_parts(__doc__, compare, exp2d)
