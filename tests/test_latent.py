"""The latent-input model: its algebra, its particles against a plain chain, and its updates."""

import copy
import dataclasses
import functools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dense_emulators as twin
import plain_particles as plain
import pytgp
from common import clearly_above, finite, within_monte_carlo_error
from pytgp import _engine
from pytgp._analysis import Mixture
from pytgp._base import Runner

X = np.array([0, 0.2, 0.35, 0.45, 0.55, 0.8, 1])[:, None]
Z = np.array([-0.6, -0.7, -0.5, -0.2, 1.1, 1.3, 0.9])
Z = (Z - Z.mean()) / Z.std()
XX = np.array([0.1, 0.5, 0.7])[:, None]
RUNS = 16


def fit(X=X, Z=Z, XX=XX, **arguments):
    return pytgp.latent_gp(X, Z, XX, **{"verb": 0, "seed": 1} | arguments)


def peak(x):
    return np.sin(x) + 2 * np.exp(-30 * x**2)


def coordinates(model):
    """Each particle as the plain version has it, with the rows in the particles' order."""
    order = model._model.order
    return (
        model._sample.states.leaves[:, 2:],
        twin.unit(model)[order],
        ((model.Z - model.Z.mean()) / model.Z.std())[order],
    )


def particle_posterior(particle, X, y, XX, epsilon, nugget=plain.NUGGET):
    P, Q = plain.widened(particle, X, XX, epsilon)
    correlate = functools.partial(plain.gaussian, particle[: P.shape[1]])
    H, h = (np.column_stack([np.ones(len(A)), A]) for A in (X, XX))
    return twin.krige(
        correlate(P, P) + nugget * np.eye(len(X)), correlate(P, Q), correlate(Q, Q), H, h, y
    )


@pytest.mark.parametrize("variant", _engine.instruction_sets())
def test_likelihoods_and_predictions_equal_dense_algebra(variant, monkeypatch):
    monkeypatch.setenv("PYTGP_SIMD", variant)
    random = np.random.default_rng(1)
    plane, points = 3 * random.random((27, 2)), 3 * random.random((6, 2))
    model = fit(plane, 5 + (plane.sum(axis=1) > 3) + np.sin(3 * plane[:, 0]), points, particles=12)
    particles, unit, y = coordinates(model)
    mean, sd = plain.prior_of(27, 2)
    expected = [
        plain.log_likelihood(each, unit, y) - (((each - mean) / sd) ** 2).sum() / 2
        for each in particles
    ]
    assert_allclose(model._sample.states.lpost, expected, atol=1e-5)

    parts, scale = [], model.Z.std()
    for particle, (sigma, epsilon) in zip(
        particles, model._sample.states.leaves[:, :2], strict=True
    ):
        centre, surface = particle_posterior(particle, unit, y, twin.unit(model, points), epsilon)
        s2 = (scale * sigma) ** 2
        parts.append((model.Z.mean() + scale * centre, s2 * surface, s2 * plain.NUGGET * np.eye(6)))
    centre, cov = twin.mixed(parts)
    assert_allclose(model.ZZ_mean, centre, rtol=1e-6)
    assert_allclose(model.ZZ_s2, np.diag(cov), rtol=1e-4)


def test_joint_predictions_draw_the_latent_values_jointly():
    """The variance of an average over many points, from `cov` and from `sample`."""
    random = np.random.default_rng(1)
    runs, points = random.random((16, 4)), random.random((40, 4))
    model = fit(runs, runs[:, 0] > 0.5, None, particles=RUNS * 60, log_latent_phi_p=(1.5, 0.25))
    particles, unit, y = coordinates(model)
    sigmas, further = model._sample.states.leaves[:, 0], twin.unit(model, points)

    def plain_variance(rows, joint):
        parts = []
        for row in rows:
            epsilon = random.standard_normal(len(points) if joint else None)
            centre, surface = particle_posterior(particles[row], unit, y, further, epsilon)
            parts.append((centre, sigmas[row] ** 2 * surface, 0 * surface))
        return model.Z.var() * twin.mixed(parts)[1].mean()

    from_cov, from_draws, jointly, together = [], [], [], []
    for rows in random.permutation(len(particles)).reshape(RUNS, -1):
        mixture = Mixture.of(model._model, model._sample.states.take(rows))
        posterior = pytgp.Posterior(mixture, points, noise=False, runner=Runner())
        from_cov.append(posterior.cov.mean())
        from_draws.append(posterior.sample(500, seed=random).mean(axis=1).var())
        jointly.append(plain_variance(rows, joint=True))
        together.append(plain_variance(rows, joint=False))
    assert agree(from_cov, jointly)
    assert agree(from_draws, jointly)
    assert not agree(from_cov, together)


def summaries(particles, X, y, epsilons):
    """The means of log φ, of log φ~ and of the predictions."""
    means = [
        particle_posterior(each, X, y, XX, e)[0]
        for each, e in zip(particles, epsilons, strict=True)
    ]
    return np.r_[particles[:, :3].mean(axis=0), np.mean(means, axis=0)]


def of_fit(model):
    return np.r_[model._sample.states.leaves[:, 2:5].mean(axis=0), model.ZZ_mean]


def agree(first, second):
    return within_monte_carlo_error(np.subtract(first, second), 0)


@functools.cache
def from_scratch():
    return [of_fit(fit(seed=seed)) for seed in range(RUNS)]


@functools.cache
def plain_chains():
    random, rows = np.random.default_rng(1), []
    for _ in range(RUNS):
        states = plain.metropolis(X, Z, 6000, random)[::20]
        rows.append(summaries(states, X, Z, random.standard_normal(len(states))))
    return rows


@pytest.mark.slow
def test_particles_agree_with_a_plain_chain():
    assert agree(from_scratch(), plain_chains())
    assert not agree(
        [of_fit(fit(seed=seed, log_phi_p=(0.8, 0.25))) for seed in range(RUNS)], plain_chains()
    )


@pytest.mark.slow
def test_an_update_agrees_with_its_plain_twin():
    """Both start from the same particles."""
    last, random, stale, engine, twins = 3, np.random.default_rng(2), [], [], []
    first = np.delete(np.arange(7), last)
    for seed in range(RUNS):
        model = fit(X[first], Z[first], particles=150, seed=seed)
        rows = np.r_[first[model._model.order], last]
        particles = plain.update(coordinates(model)[0], X[rows], Z[rows], 1, random)
        twins.append(summaries(particles, X[rows], Z[rows], random.standard_normal(150)))
        stale.append(of_fit(model))
        engine.append(of_fit(model.update(X[last], Z[last])))
    assert agree(engine, twins)
    assert not agree(stale, twins)


@pytest.mark.parametrize(
    "later",
    [[3], *(pytest.param(rows, marks=pytest.mark.slow) for rows in ([2, 4], [0, 3]))],
    ids=["one", "two", "outside the box"],
)
def test_an_update_agrees_with_a_fit_from_scratch(later):
    first = np.delete(np.arange(7), later)
    models = [fit(X[first], Z[first], seed=100 + seed) for seed in range(RUNS)]
    assert not agree([of_fit(model) for model in models], from_scratch())
    for model in models:
        stages = len(model.degeneracy)
        assert model.update(X[later], Z[later]) is model
        assert model.degeneracy["rows"][stages] > len(first)  # It did not start again.
    assert agree([of_fit(model) for model in models], from_scratch())


def test_the_stationary_model_matches_quadrature():
    """By particles, and by the chain of "two-stage"."""
    grid = np.linspace(-2, 6, 400)
    weights = np.exp(
        [
            plain.log_likelihood(np.r_[g, -np.inf, 0, np.zeros(7)], X, Z) - 2 * (g - 0.5) ** 2
            for g in grid
        ]
    )
    for method in ("particles", "two-stage"):
        found = [
            np.log(fit(latent=False, method=method, seed=s).trace["phi.x1"]).mean()
            for s in range(RUNS)
        ]
        assert within_monte_carlo_error(found, grid @ weights / weights.sum())
        assert not within_monte_carlo_error(found, grid[weights.argmax()] + 0.1)


@pytest.mark.slow
def test_the_peak():
    """The stationary process is the wrong model, which has none of these merits."""
    x, points = np.linspace(-2, 2, 15), np.linspace(-2, 2, 200)
    models, stationary = (
        [fit(x, peak(x), points, latent=latent, seed=seed) for seed in range(8)]
        for latent in (True, False)
    )

    def errors(fits):
        return np.array([np.sqrt(np.mean((each.ZZ_mean - peak(points)) ** 2)) for each in fits])

    def merits(fits):
        """A smaller error; the most doubt at the peak; and more doubt there when it is left out."""
        stds = np.array([each.loo().std for each in fits])
        return [
            clearly_above(0.75 * errors(stationary[::-1]) - errors(fits), 0),
            clearly_above([0.3 - abs(points[finite(each.ZZ_s2).argmax()]) for each in fits], 0),
            clearly_above(stds[:, 7] / stds[:, 2], 3),
        ]

    assert merits(models) == [True] * 3
    assert merits(stationary) == [False] * 3
    assert all(each.degeneracy["ok"].all() for each in models)
    surfaces = [each.latent(points) for each in models]
    assert clearly_above([np.ptp(each.mean) / each.std.mean() for each in surfaces], 2)


def test_two_stages_use_the_smoothed_response_as_an_input():
    x = np.linspace(-1, 1, 14)
    model = fit(x, 3.0 * (x > 0), XX, method="two-stage", particles=10)
    wide = [
        np.column_stack([twin.unit(model, P), (model.latent(P).mean - 1.5) / 1.5]) for P in (x, XX)
    ]
    means = []
    for log_phi in model._sample.states.leaves[:, 2:]:
        K, k = (plain.gaussian(log_phi, wide[0], P) for P in wide)
        H, h = (np.column_stack([np.ones(len(P)), P[:, 0]]) for P in wide)
        means.append(twin.krige(K + 1e-7 * np.eye(14), k, 0, H, h, model.Z)[0])
    assert_allclose(model.ZZ_mean, np.mean(means, axis=0), atol=1e-6)
    assert model.update(0.05, 3).n == 15
    assert model.degeneracy is None


def test_a_loaded_fit_goes_on_updating(tmp_path):
    model = fit(particles=100)
    model.save(tmp_path / "fit.tgp")
    loaded = pytgp.load(tmp_path / "fit.tgp")
    assert_array_equal(
        loaded.update(0.6, 1.2, n_jobs=1).ZZ_q2, model.update([0.6], [1.2], n_jobs=3).ZZ_q2
    )
    assert abs(loaded.posterior([0.6]).mean[0] - 1.2) < 0.01


def test_a_failed_update_loses_nothing():
    frame = pd.DataFrame({"a": X[:, 0], "b": Z**2})
    model = fit(frame, Z, frame, particles=50)
    before = copy.deepcopy(model)
    for x, z in (([1, 2, 3], 1), (frame[:2], 1), ([0.1, 0.2], np.nan), ([0.1, 0.2], 1e200)):
        with pytest.raises(ValueError, match="must"):
            model.update(x, z)
    assert_array_equal(model.ZZ_mean, before.ZZ_mean)
    model.update(pd.Series({"b": 0.2, "a": 0.1}), 1).update([0.3, 0.4], 0)
    assert model.X.to_numpy()[-2:].tolist() == [[0.1, 0.2], [0.3, 0.4]]


def test_updates_that_repeat_a_seed_do_not_repeat_their_random_numbers():
    model = fit(X[:5], Z[:5], particles=20)
    seeds = {model.update(X[i], Z[i], seed=1)._sample.extras["seed"] for i in (5, 6)}
    assert len(seeds) == 2


def test_an_update_far_outside_starts_again():
    model = fit(particles=200).update(1000, 5)
    assert model.degeneracy["rows"].diff().min() < 0
    assert_allclose(model.Zp_mean[-1], 5, atol=0.01)


@pytest.mark.parametrize("method", ["particles", "two-stage"])
@pytest.mark.parametrize("gap", [0, 1e-12, 1e-7])
def test_repeated_inputs(method, gap):
    twice = np.vstack([X, X + gap])
    assert_allclose(fit(twice, np.r_[Z, Z], X, method=method, particles=200).ZZ_mean, Z, atol=0.01)
    with pytest.warns(UserWarning, match="the nugget is learned"):
        model = fit(twice, np.r_[Z + 0.1, Z - 0.1], X, method=method, particles=200)
    assert_allclose(model.ZZ_mean, Z, atol=0.25)
    assert 0.08 < np.sqrt(model.ZZ_s2 - model.ZZ_vark).mean() < 0.3


@pytest.mark.parametrize("model", [pytgp.latent_gp, pytgp.spacetime_gp])
def test_noise_is_noticed_at_close_inputs_but_a_jump_is_not(model, tmp_path):
    random = np.random.default_rng(1)
    x = np.linspace(0, 1, 15)
    x = np.r_[x, x[::3] + 3e-4]
    short = {"particles": 50} if model is pytgp.latent_gp else {"BTE": (20, 40, 1)}
    with pytest.warns(UserWarning, match="the nugget is learned"):
        noisy = model(x, np.sin(5 * x) + random.normal(0, 0.05, 20), verb=0, seed=1, **short)
    noisy.save(tmp_path / "fit.tgp")
    assert "nug" in pytgp.load(tmp_path / "fit.tgp").trace
    for exact in (np.sin(5 * x), np.sin(5 * x) + 3 * (x > x[6] + 1e-4)):
        assert "nug" not in model(x, exact, verb=0, seed=1, **short).trace


@pytest.mark.slow
def test_particles_that_still_drift_say_so():
    plane = pytgp.lhs(60, [[0, 1], [0, 1]], seed=1)
    model = fit(plane, np.sin(6 * plane.sum(axis=1)), None, particles=600)
    settled = model._sample.states.lpost.mean()
    # Particles from the prior, passed off as a sample of the posterior.
    leaves = model._sample.states.leaves.copy()
    leaves[:, 7:] = np.random.default_rng(1).standard_normal((600, 60))
    unit, y = coordinates(model)[1:]
    mean, sd = plain.prior_of(60, 2)
    lpost = [
        plain.log_likelihood(row, unit, y) - (((row - mean) / sd) ** 2).sum() / 2
        for row in leaves[:, 2:]
    ]
    states = dataclasses.replace(model._sample.states, leaves=leaves, lpost=np.array(lpost))
    earlier = model._model, dataclasses.replace(model._sample, states=states)
    with pytest.warns(UserWarning, match="have not converged"):
        model._become(model._model, model._model.sample(1, Runner(), earlier))
    assert "not converged" in model.summary()
    assert model._sample.states.lpost.mean() < settled - 5


def test_an_update_can_reveal_noise():
    with pytest.warns(UserWarning, match="the nugget is learned"):
        assert "nug" in fit(particles=100).update(X[2], Z[2] + 0.5).trace


def test_a_learned_nugget_finds_the_noise():
    random = np.random.default_rng(1)
    x = random.random(60)
    model = fit(x, np.sin(5 * x) + random.normal(0, 0.2, 60), nugget="learn", particles=200)
    # The standard error of an estimated deviation is about 0.2 / √120.
    assert_allclose(np.sqrt(model.ZZ_s2 - model.ZZ_vark), 0.2, atol=3 * 0.2 / np.sqrt(120))


@pytest.mark.parametrize("method", ["particles", "two-stage"])
def test_constant_responses_and_too_few_rows(method):
    model = fit(Z=np.full(7, 3.0), method=method, particles=100)
    assert_allclose(model.ZZ_q2, 3)
    assert_allclose(model.update(0.9, 4).Zp_mean, [3] * 7 + [4], atol=0.01)
    with pytest.raises(
        ValueError, match="at least 3 complete rows for a linear mean in 1 input; got 2"
    ):
        fit(X[:2], Z[:2], method=method)


def test_degeneracy_is_reported():
    plane = pytgp.lhs(70, [[0, 1], [0, 1]], seed=1)
    model = fit(plane, np.linalg.norm(plane - 0.5, axis=1) < 0.3, None, particles=30, sweeps=1)
    stages = model.diagnostics()
    assert (finite(stages[["ess", "renewal"]]) < [3, 0.1]).any()
    assert not stages["ok"].all()
    assert "The particles degenerated" in model.summary()


@pytest.mark.parametrize("criterion", ["alm", "alc"])
def test_ask_and_tell_updates_the_fit(criterion):
    design = pytgp.SequentialDesign([-1, 1], pytgp.latent_gp, criterion, seed=1, particles=200)
    design.tell(x := np.linspace(-1, 1, 10), x > 0)
    model = design.fit
    for _ in range(3):
        design.tell(x := design.ask(), x > 0)
    assert design.fit is model
    assert model.n == 13
    assert abs(design.X[10, 0]) < 1 / 9  # Between the two rows that enclose the jump.
