"""Campaigns with several objectives, and with rules on the inputs, beside BoTorch.

    OMP_NUM_THREADS=1 python benchmarks/campaigns.py [fronts] [rules]

Each method opens with ten runs of its own choice, and then proposes twenty, one at a time. A cell
has the median loss over ten seeds, the least and the largest. Seconds are the processor's, for each
proposal with its fits. `botorch_peer.py` has the peer's settings.
"""

import time
import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import optimize, stats

import pytgp
from functions import FUNCTIONS
from measuring import header, row, run_parts

SEEDS, OPENING, PROPOSALS = range(10), 10, 20


def measured(method, problem, seed):
    """The loss, and the seconds for each proposal."""
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        loss = method(problem, seed)
    return loss, (time.process_time() - start) / PROPOSALS


def compare(problems, methods, loss):
    header(loss, "`emulate`", "BoTorch", "Seconds of each")
    for name, problem in problems.items():
        found = np.array([[measured(each, problem, seed) for seed in SEEDS] for each in methods])
        spreads = np.quantile(found[..., 0], [0.5, 0, 1], axis=1).T
        row(name, *spreads, found[..., 1].mean(axis=1))


# ---- Several objectives ----


@dataclass
class Front:
    """One of BoTorch's own test problems, with its reference point and its best hypervolume."""

    name: str
    settings: tuple = ()
    #: The deviation of each objective's noise.
    noise: tuple | float = 0

    @cached_property
    def given(self):
        from botorch.test_functions import multi_objective

        return getattr(multi_objective, self.name)(*self.settings, negate=True).double()

    @property
    def reference(self):
        return self.given.ref_point.numpy()

    def __call__(self, unit, random=None):
        """Objectives to be maximised, and then outputs that must not be negative."""
        import torch

        low, high = self.given.bounds
        X = torch.clamp(low + (high - low) * torch.tensor(np.asarray(unit)), low, high)
        found = self.given(X).numpy()
        if random is not None:
            found = found + self.noise * random.standard_normal(found.shape)
        if not hasattr(self.given, "evaluate_slack"):
            return found
        return np.hstack([found, self.given.evaluate_slack(X).numpy()])

    def missing(self, unit):
        """The share of the best hypervolume that the runs' true values lack."""
        import torch
        from botorch.utils.multi_objective.box_decompositions import DominatedPartitioning

        gains, margins = np.split(self(unit), [len(self.reference)], axis=1)
        feasible = torch.tensor(gains[(margins >= 0).all(axis=1)])
        volume = DominatedPartitioning(self.given.ref_point, feasible).compute_hypervolume()
        return 1 - float(volume) / self.given.max_hv


FRONTS = {
    "Branin-Currin; 2, 2": Front("BraninCurrin"),
    "the same with noise": Front("BraninCurrin", noise=(15.19, 0.63)),
    "the same with a constraint": Front("ConstrainedBraninCurrin"),
    "ZDT1; 4, 2": Front("ZDT1", (4,)),
    "DTLZ2; 5, 3": Front("DTLZ2", (5, 3)),
    "vehicle safety; 5, 3": Front("VehicleSafety"),
}


def our_front(problem, seed):
    inputs, count, random = problem.given.dim, len(problem.reference), np.random.default_rng(seed)
    names = [f"y{j}" for j in range(problem(np.zeros((1, inputs))).shape[1])]
    design = pytgp.SequentialDesign(
        [[0, 1]] * inputs,
        pytgp.emulate,
        "ei",
        objectives=dict.fromkeys(names[:count], "max"),
        reference=dict(zip(names, problem.reference, strict=False)),
        constraints=dict.fromkeys(names[count:], (0, None)),
        noisy=bool(np.any(problem.noise)),
        seed=seed,
        n_jobs=1,
    )
    for size in [OPENING] + [1] * PROPOSALS:
        X = design.ask(size)
        design.tell(X, pd.DataFrame(problem(X, random), columns=names))
    return problem.missing(design.X)


def their_front(problem, seed):
    import torch

    import botorch_peer

    torch.manual_seed(seed)
    random = np.random.default_rng(seed)
    X = stats.qmc.Sobol(problem.given.dim, seed=seed).random(OPENING)
    Y = problem(X, random)
    for _ in range(PROPOSALS):
        point = botorch_peer.for_a_front(X, Y, problem.reference)
        X, Y = np.vstack([X, point]), np.vstack([Y, problem(point, random)])
    return problem.missing(X)


def fronts():
    compare(FRONTS, (our_front, their_front), "Hypervolume missing; inputs, objectives")


# ---- Rules ----


@dataclass
class Ruled:
    """A function of the unit cube. A linear rule is (coefficients, total)."""

    function: object
    inputs: int
    at_least: tuple = ()
    #: Whether the inputs are shares, which add up to 1.
    are_shares: bool = False
    #: A function of one point, or of columns, that must not be negative.
    margin: object = None

    @property
    def equal(self):
        return [([1] * self.inputs, 1)] * self.are_shares

    def allowed(self, count, random):
        """Uniform points that keep the rules."""
        X = random.random((200 * count, self.inputs))
        if self.are_shares:
            X = random.dirichlet(np.ones(self.inputs), len(X))
        keeps = np.ones(len(X), dtype=bool) if self.margin is None else self.margin(X.T) > 1e-6
        for coefficients, total in self.at_least:
            keeps &= X @ coefficients >= total
        return X[keeps][:count]

    @cached_property
    def minimum(self):
        rules = [optimize.LinearConstraint(a, total, np.inf) for a, total in self.at_least]
        rules += [optimize.LinearConstraint(a, total, total) for a, total in self.equal]
        rules += [optimize.NonlinearConstraint(self.margin, 0, np.inf)] * bool(self.margin)
        options = {"bounds": [(0, 1)] * self.inputs, "constraints": rules, "tol": 1e-12}
        starts = self.allowed(5000, np.random.default_rng(0))
        values = self.function(starts)
        found = [
            optimize.minimize(lambda x: self.function(x[None])[0] / values.std(), start, **options)
            for start in starts[np.argsort(values)[:50]]
        ]
        return values.std() * min(each.fun for each in found if each.success)


def blend(X):
    """Scheffé's special cubic of four shares, with a dip."""
    a, b, c, d = X.T
    cubic = 2 * a + b + 3 * c + 1.5 * d - 6 * a * b + 2 * b * c - 5 * c * d - 30 * a * b * d
    return cubic - 0.8 * np.exp(-12 * ((a - 0.2) ** 2 + (b - 0.5) ** 2 + c**2))


def styblinski_tang(X):
    x = 10 * X - 5
    return (x**4 - 16 * x**2 + 5 * x).sum(axis=1) / 2


def in_ball(x):
    return 0.25 - sum((each - 0.5) ** 2 for each in x)


RULED = {
    "Branin, two inequalities; 2": Ruled(
        FUNCTIONS["branin"][0], 2, (([-2, 1], -0.5), ([-1, -1], -0.8))
    ),
    "Hartmann, a budget; 6": Ruled(FUNCTIONS["hartmann"][0], 6, (([-1] * 6, -1.8),)),
    "a blend of shares; 4": Ruled(blend, 4, are_shares=True),
    "Styblinski-Tang, in a ball; 4": Ruled(styblinski_tang, 4, margin=in_ball),
}


def our_regret(problem, seed):
    def text(coefficients, relation, total):
        terms = " + ".join(f"{each} * x{j + 1}" for j, each in enumerate(coefficients))
        return f"{terms} {relation} {total}"

    rules = [text(a, ">=", total) for a, total in problem.at_least]
    rules += [text(a, "==", total) for a, total in problem.equal]
    rules += [lambda X: problem.margin(X.T) >= 0] * bool(problem.margin)
    design = pytgp.SequentialDesign(
        [[0, 1]] * problem.inputs, pytgp.emulate, "ei", subject_to=rules, seed=seed, n_jobs=1
    )
    for size in [OPENING] + [1] * PROPOSALS:
        X = design.ask(size)
        design.tell(X, problem.function(X))
    return design.best[1] - problem.minimum


def their_regret(problem, seed):
    import torch

    import botorch_peer

    torch.manual_seed(seed)
    random = np.random.default_rng(seed)
    X, rules = problem.allowed(OPENING, random), (problem.at_least, problem.equal, problem.margin)
    for _ in range(PROPOSALS):
        allowed = problem.allowed(botorch_peer.RAW_STARTS, random) if problem.margin else None
        X = np.vstack([X, botorch_peer.under_rules(X, -problem.function(X), *rules, allowed)])
    return problem.function(X).min() - problem.minimum


def rules():
    compare(RULED, (our_regret, their_regret), "Regret; inputs")


if __name__ == "__main__":
    run_parts(__doc__, fronts, rules)
