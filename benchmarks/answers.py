"""Failure probabilities and calibration, beside exact answers from the true simulators.

    OMP_NUM_THREADS=1 python benchmarks/answers.py [reliability] [calibration] [coverage] [speed]

`reliability` spends 100 runs by "contour", beside OpenTURNS's subset simulation. `calibration`
spends 20 runs for each parameter, half of them by "calibrate", beside surmise on a Latin hypercube
of that size; emcee on the true simulator is exact. `coverage` calibrates to many made-up truths,
with good and with poor emulators. `speed` calibrates 5 parameters to 100 outputs.
"""

import contextlib
import io
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import special, stats

import pytgp
from answer_problems import CALIBRATION, LONG_CURVE, RELIABILITY
from measuring import header, row, run_parts

SEEDS, RUNS, RUNS_EACH = range(1, 11), 100, 20
QUIET = {"verb": 0, "n_jobs": 1}


def over_seeds(function, *arguments):
    with ProcessPoolExecutor(initializer=partial(warnings.simplefilter, "ignore")) as pool:
        return np.array(list(pool.map(partial(function, *arguments), SEEDS)))


# ---- Reliability ----


def at_normal(name, normal):
    laws, function = RELIABILITY[name]
    levels = special.ndtr(np.asarray(normal)).clip(1e-16, 1 - 1e-16)
    return function(*(law.ppf(each) for law, each in zip(laws, levels.T, strict=True)))


def exact_chance(name):
    """By a million quasi-random points: half spread wide, and half about the failures' mean."""
    inputs, count = len(RELIABILITY[name][0]), 2**19
    spread = 1 + 3 / inputs if inputs > 6 else 2
    normal = special.ndtri(stats.qmc.Sobol(inputs, seed=0).random(count).clip(1e-12))
    wide = stats.multivariate_normal(np.zeros(inputs), spread**2)
    prior = stats.multivariate_normal(np.zeros(inputs))
    failures = spread * normal[at_normal(name, spread * normal) < 0]
    weights = np.exp(prior.logpdf(failures) - wide.logpdf(failures))
    centre = np.average(failures, axis=0, weights=weights)
    points = np.vstack([spread * normal, centre + normal[::-1]])
    proposal = np.logaddexp(wide.logpdf(points), prior.logpdf(points - centre)) - np.log(2)
    return np.mean(np.exp(prior.logpdf(points) - proposal) * (at_normal(name, points) < 0))


def our_chance(name, seed):
    laws, function = RELIABILITY[name]
    inputs = {f"x{j + 1}": law for j, law in enumerate(laws)}
    design = pytgp.SequentialDesign(
        inputs, pytgp.emulate, "contour", threshold=0, seed=seed, **QUIET
    )
    while len(design.Z) < RUNS:
        runs = design.ask(10 if len(design.Z) else 30)
        design.tell(runs, function(*runs.to_numpy().T))
    found = design.fit.probability(inputs, below=0, seed=seed, n_jobs=1)
    return found.value, found.low, found.high


def subset_chance(name, seed):
    """With the runs that it took, at the default of 10,000 for each level."""
    import openturns as ot

    ot.RandomGenerator.SetSeed(seed)
    inputs = len(RELIABILITY[name][0])
    function = ot.PythonFunction(inputs, 1, func_sample=lambda x: at_normal(name, x)[:, None])
    result = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(inputs)))
    sampling = ot.SubsetSampling(ot.ThresholdEvent(result, ot.Less(), 0))
    sampling.setBlockSize(1000)
    sampling.setMaximumOuterSampling(10)
    sampling.run()
    return sampling.getResult().getProbabilityEstimate(), function.getEvaluationCallsNumber()


def reliability():
    header(
        "Problem", "Chance", "Median error", "Worst error", "Covered", "Subset's error", "Its runs"
    )
    for name in RELIABILITY:
        exact = exact_chance(name)
        (value, low, high), (theirs, runs) = (
            over_seeds(each, name).T for each in (our_chance, subset_chance)
        )
        errors, their_error = np.abs(value / exact - 1), np.median(np.abs(theirs / exact - 1))
        shown = [f"{each:.1%}" for each in (np.median(errors), errors.max(), their_error)]
        covered = f"{np.sum((low <= exact) & (exact <= high))} of {len(SEEDS)}"
        row(name, exact, *shown[:2], covered, shown[2], f"{np.median(runs):,.0f}")


# ---- Calibration ----


def exact_posterior(problem, truth, observed, spread, seed):
    """By emcee. A discrepancy has the prior that docs/answers.md gives, in units of this spread."""
    import emcee

    (low, high), random = np.transpose(problem.box), np.random.default_rng(seed)
    count, unknowns = len(observed), 2 * bool(problem.bias)
    gaps = np.abs(np.subtract.outer(*[np.arange(count) / count] * 2))

    def log_density(points):
        own, normal = points[:, : len(low)], points[:, len(low) :]
        residuals, found = problem(own.clip(low, high)) - observed, -np.sum(normal**2, axis=1) / 2
        covariances = np.tile(problem.sd**2 * np.eye(count), (len(points), 1, 1))
        if unknowns:
            size, length = ([0.15 * spread, 0.5] * np.exp([1.2, 0.7] * normal.clip(-8, 8))).T[
                ..., None, None
            ]
            scaled = 5**0.5 * gaps / length
            covariances += size**2 * (1 + scaled + scaled**2 / 3) * np.exp(-scaled)
        solved = np.linalg.solve(covariances, residuals[..., None])[..., 0]
        found -= (np.sum(residuals * solved, axis=1) + np.linalg.slogdet(covariances)[1]) / 2
        return np.where(((low <= own) & (own <= high)).all(axis=1), found, -np.inf)

    near = (truth + 1e-3 * (high - low) * random.normal(size=(100, len(low)))).clip(low, high)
    start = np.hstack([near, random.normal(size=(100, unknowns))])
    sampler = emcee.EnsembleSampler(*start.shape, log_density, vectorize=True)
    sampler.random_state = np.random.RandomState(seed).get_state()
    sampler.run_mcmc(start, 1000, skip_initial_state_check=True)
    draws = sampler.get_chain(discard=300, flat=True)[:, : len(low)]
    if problem is CALIBRATION["two modes"]:  # They are mirror images, which emcee does not cross.
        draws[::2, 0] *= -1
    return draws


def by_surmise(problem, X, observed, seed):
    """Its principal-component emulator, the calibrator made for that, and its tempered sampler."""
    import surmise
    from surmise.calibration import calibrator
    from surmise.emulation import emulator

    surmise.set_RNG(np.random.default_rng(seed))
    (low, high), random = np.transpose(problem.box), np.random.default_rng(seed)

    class Prior:
        def lpdf(theta):
            return np.where(((low <= theta) & (theta <= high)).all(axis=-1), 0.0, -np.inf).reshape(
                -1, 1
            )

        def rnd(n):
            return random.uniform(low, high, (n, len(low)))

    places, variances = np.arange(len(observed))[:, None], np.full(len(observed), problem.sd**2)
    with contextlib.redirect_stdout(io.StringIO()):
        fit = emulator(x=places, theta=X, f=problem(X).T, method="PCGP")
        options = {"sampler": "PTLMC", "theta0": None, "nSamples": 2000, "verbose": False}
        options |= {
            "nChains": 16,
            "samplesPerChain": 400,
            "nTemperatures": 32,
            "maxTemperature": 30,
        }
        found = calibrator(
            emu=fit,
            y=observed,
            x=places,
            thetaprior=Prior,
            yvar=variances,
            method="directbayeswoodbury",
            args=options,
        )
    return found.theta.rnd(2000)


def departures(draws, exact):
    """The largest over the parameters: of the mean in exact deviations, and of the deviation."""
    shifts = np.abs(draws.mean(axis=0) - exact.mean(axis=0)) / exact.std(axis=0)
    return shifts.max(), np.abs(draws.std(axis=0) / exact.std(axis=0) - 1).max()


def calibrated(name, seed):
    problem, parameters = CALIBRATION[name], len(CALIBRATION[name].box)
    truth, observed = problem.made_up(np.random.default_rng(seed))
    measured = {"observed": observed, "observed_var": problem.sd**2 + problem.bias**2}
    design = pytgp.SequentialDesign(
        problem.priors, pytgp.emulate, "calibrate", seed=seed, **measured, **QUIET
    )
    for share in (2, 4, 4):
        runs = design.ask(RUNS_EACH * parameters // share)
        design.tell(runs, problem.curves(runs))
    ours = design.fit.calibrate(
        observed, problem.sd**2, problem.priors, discrepancy=bool(problem.bias), seed=seed, **QUIET
    )
    exact = exact_posterior(problem, truth, observed, np.sqrt(design.Z.var(axis=0).mean()), seed)
    X = pytgp.lhs(RUNS_EACH * parameters, problem.box, seed=seed)
    theirs = by_surmise(problem, X, observed, seed)
    return departures(ours.samples.to_numpy(), exact), departures(theirs, exact)


def calibration():
    header(
        "Median, worst",
        "Shift of the mean",
        "Error of the deviation",
        "surmise's shift",
        "Its error",
    )
    for name in CALIBRATION:
        found = over_seeds(calibrated, name).reshape(len(SEEDS), -1)
        row(name, *zip(np.median(found, axis=0), found.max(axis=0), strict=True))


def covered(name, runs_each, seed):
    problem, random = CALIBRATION[name], np.random.default_rng(100 + seed)
    X = pytgp.lhs(runs_each * len(problem.box), problem.box, seed=seed)
    fit, (truth, observed) = (
        pytgp.emulate(X, problem.curves(X), seed=seed, **QUIET),
        problem.made_up(random),
    )
    options = {"discrepancy": bool(problem.bias), "draws": 800, "seed": seed}
    table = fit.calibrate(observed, problem.sd**2, problem.priors, **options, **QUIET).table
    return np.mean((table.low <= truth) & (truth <= table.high))


def coverage():
    header("Runs for each parameter", *CALIBRATION, "All")
    for runs_each in (RUNS_EACH, 4):
        shares = [over_seeds(covered, name, runs_each).mean() for name in CALIBRATION]
        row(str(runs_each), *(f"{each:.0%}" for each in (*shares, np.mean(shares))))


def speed():
    problem, times = LONG_CURVE, [time.process_time()]
    X, observed = pytgp.lhs(100, problem.box, seed=1), problem.made_up(np.random.default_rng(1))[1]
    fit = pytgp.emulate(X, problem(X), seed=1, **QUIET)
    times.append(time.process_time())
    found = fit.calibrate(observed, problem.sd**2, problem.priors, draws=1300, seed=1, **QUIET)
    times.append(time.process_time())
    by_surmise(problem, X, observed, 1)
    header("Seconds", "emulate", "calibrate", "surmise, both", "Effective draws")
    row("100 runs", *np.diff([*times, time.process_time()]), f"{found.table.ess.min():,}")


if __name__ == "__main__":
    run_parts(__doc__, reliability, calibration, coverage, speed)
