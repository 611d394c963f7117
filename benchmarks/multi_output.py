"""The examples of Konomi et al. (2014, 2015), and the cost of more outputs.

    python benchmarks/multi_output.py [sequential] [waves] [hypercubes]
        [densities] [coverage] [speed]

A cell is each output's mean squared error against the noise-free function, as the median over ten
designs. "btgp" fits each output on its own, with the papers' constant mean and tree prior.
"""

import functools

import numpy as np
from matplotlib import pyplot
from scipy import stats

import pytgp
from measuring import header, row, run_parts, seconds

DESIGNS = range(10)
BOX = [[-2, 6], [-2, 6]]
PLANE = np.stack(np.meshgrid(*[np.linspace(-2, 6, 120)] * 2), axis=-1).reshape(-1, 2)
QUIET = {"verb": 0, "pred_n": False}
#: The default chain, with fewer states saved since the test grid is large.
BTE = (2000, 7000, 25)
SINGLE = functools.partial(pytgp.btgp, meanfn="constant", tree=(0.6, 2, 4), BTE=BTE, **QUIET)


def bumps(X):
    return (
        np.column_stack([X[:, 0], np.sqrt(np.abs(X[:, 0]))]) * np.exp(-(X**2).sum(axis=1))[:, None]
    )


def three_functions(x):
    wave = np.sin(np.pi * x / 5) + np.cos(4 * np.pi * x / 5) / 5
    second = np.sin(np.pi * x / 5) + np.cos(np.pi * x) / 3
    return np.column_stack(
        [np.where(x < 10, wave, x / 10 - 1), second, np.where(x < 10, np.exp(wave), 1)]
    )


def predicted(method, X, Y, XX, seed):
    if method == "btgp":
        return np.column_stack([SINGLE(X, y, seed=seed).posterior(XX).mean for y in Y.T])
    return pytgp.btmgp(X, Y, XX, method, BTE=BTE, seed=seed, **QUIET).ZZ_mean


def median_errors(method, designs, XX, truth):
    errors = [
        (predicted(method, X, Y, XX, seed) - truth) ** 2 for seed, (X, Y) in enumerate(designs)
    ]
    return np.median(np.mean(errors, axis=1), axis=0)


def noisy_bumps(X, random):
    return bumps(X) + random.normal(0, 0.001, (len(X), 2))


def by_alc(model, outputs, seed):
    """The errors at 35, 45, ..., 85 points, from 30 in a Latin hypercube and batches of five."""
    random, errors = np.random.default_rng(seed), []
    design = pytgp.SequentialDesign(BOX, model, "alc", seed=seed)
    X = pytgp.lhs(30, BOX, seed=random)
    while True:
        design.tell(X, noisy_bumps(X, random)[:, outputs])
        if len(design.X) % 10 == 5:
            errors.append(
                np.mean((design.fit.posterior(PLANE).mean - bumps(PLANE)[:, outputs]) ** 2, axis=0)
            )
        if len(design.X) == 85:
            return errors
        X = design.ask(5)


def sequential():
    sizes, both = range(35, 86, 10), slice(None)
    header("2014, Table 1", *(f"n = {n}" for n in sizes))
    treed, stationary = (functools.partial(model, BTE=BTE) for model in (pytgp.btmgp, pytgp.bmgp))
    row("ALC, `btmgp`", *np.median([by_alc(treed, both, seed) for seed in DESIGNS], axis=0))
    row(
        "published",
        *zip(
            (0.0131, 0.0089, 0.0042, 0.0026, 0.0013, 0.0009),
            (0.0159, 0.0105, 0.0069, 0.0043, 0.0024, 0.0018),
            strict=True,
        ),
    )
    singles = [[by_alc(SINGLE, j, seed) for seed in DESIGNS] for j in range(2)]
    row("ALC, `btgp` with a design for each output", *np.median(singles, axis=1).T)
    row(
        "published",
        *zip(
            (0.0141, 0.0085, 0.0048, 0.0024, 0.0012, 0.0009),
            (0.0230, 0.0137, 0.0096, 0.0074, 0.0043, 0.0029),
            strict=True,
        ),
    )
    cells = []
    for n in sizes:
        randoms = [np.random.default_rng([n, seed]) for seed in DESIGNS]
        designs = [(X := pytgp.lhs(n, BOX, seed=each), noisy_bumps(X, each)) for each in randoms]
        cells.append(median_errors("separable", designs, PLANE, bumps(PLANE)))
    row("Hypercube, `btmgp`", *cells)
    row(
        "published",
        *zip(
            (0.0146, 0.0100, 0.0092, 0.0084, 0.0051, 0.0032),
            (0.0187, 0.0143, 0.0129, 0.0098, 0.0074, 0.0051),
            strict=True,
        ),
    )
    row("ALC, `bmgp`", *np.median([by_alc(stationary, both, seed) for seed in DESIGNS], axis=0))
    row(
        "published",
        *zip(
            (0.0448, 0.0221, 0.0204, 0.0098, 0.0235, 0.0154),
            (0.1870, 0.1387, 0.1170, 0.1364, 0.1309, 0.1304),
            strict=True,
        ),
    )


def waves():
    published = {
        "independent": [(0.0374, 0.1998, 0.0503), (0.0190, 0.1164, 0.0424)],
        "separable": [(0.0323, 0.1432, 0.0445), (0.0166, 0.1363, 0.0381)],
        "lmc": [(0.0332, 0.1128, 0.0455), (0.0168, 0.0793, 0.0381)],
        "btgp": [(0.0408, 0.1028, 0.0491), (0.0191, 0.0758, 0.0422)],
    }
    x = np.linspace(0, 20, 400)
    header(
        "2015, Table 1",
        *(f"n = {n}{what}" for n in (25, 30) for what in ("", ", published")),
    )
    for method, theirs in published.items():
        cells = []
        for n, figures in zip((25, 30), theirs, strict=True):
            randoms = [np.random.default_rng([n, seed]) for seed in DESIGNS]
            inputs = [pytgp.lhs(n, [0, 20], seed=each)[:, 0] for each in randoms]
            designs = [
                (X, three_functions(X) + each.normal(0, 0.2, (n, 3)))
                for X, each in zip(inputs, randoms, strict=True)
            ]
            cells.append(median_errors(method, designs, x, three_functions(x)))
            cells.append(figures)
        row(method, *cells)


def hypercubes():
    published = {
        "separable": [(0.0033, 0.0043), (0.0024, 0.0036), (0.0014, 0.0027)],
        "lmc": [(0.0029, 0.0043), (0.0023, 0.0036), (0.0014, 0.0024)],
        "btgp": [(0.0028, 0.0079), (0.0023, 0.0059), (0.0014, 0.0046)],
    }
    sizes = (65, 75, 85)
    header("2015, Table 2", *(f"n = {n}" for n in sizes))
    for method, theirs in published.items():
        cells = []
        for n in sizes:
            randoms = [np.random.default_rng([n, seed]) for seed in DESIGNS]
            shape = stats.beta(1.5, 2.5, -2, 8)
            designs = [
                (X := shape.ppf(pytgp.lhs(n, [[0, 1]] * 2, seed=each)), noisy_bumps(X, each))
                for each in randoms
            ]
            cells.append(median_errors(method, designs, PLANE, bumps(PLANE)))
        row(method, *cells)
        row("published", *theirs)


def densities():
    """2015, Figs. 3 and 4. The figure is written to the current folder."""
    random, places = np.random.default_rng(1), np.array([[-1, 0.5], [-1.5, 1.5], [-0.25, 2.25]])
    X = stats.beta(1.5, 2.5, -2, 8).ppf(pytgp.lhs(85, [[0, 1]] * 2, seed=random))
    Y, truth = noisy_bumps(X, random), bumps(places)
    figure, axes = pyplot.subplots(3, 3, figsize=(10, 8), layout="constrained")
    header("2015, Fig. 3: the share of draws below the truth", *map(str, places.tolist()))
    for k, cross in enumerate(("separable", "lmc")):
        fit = pytgp.btmgp(X, Y, cross=cross, BTE=(5000, 20_000, 5), seed=1, **QUIET)
        draws = fit.posterior(places, noise=False).sample(15_000, seed=1)
        row(cross, *(draws < truth).mean(axis=0))
        for (i, j), value in np.ndenumerate(truth):
            ends = np.quantile(draws[:, i, j], [0.002, 0.998])
            axes[j, i].hist(
                draws[:, i, j], 70, range=ends, density=True, histtype="step", label=cross
            )
            axes[j, i].axvline(value, color="black")
            axes[j, i].set_title(f"output {j + 1} at {places[i].tolist()}")
        grid = np.meshgrid(*np.linspace(*np.quantile(draws[:, 1], [0.005, 0.995], axis=0), 60).T)
        density = stats.gaussian_kde(draws[:3000, 1].T)(np.reshape(grid, (2, -1)))
        axes[2, k].contour(*grid, density.reshape(60, 60), colors=f"C{k}")
        axes[2, k].plot(*truth[1], "k*")
        axes[2, k].set(
            title=f"{cross} at {places[1].tolist()}", xlabel="output 1", ylabel="output 2"
        )
    axes[2, 2].legend(
        *axes[0, 0].get_legend_handles_labels(), loc="center", title="The truth is in black"
    )
    axes[2, 2].set_axis_off()
    figure.savefig("predictive-densities.png", dpi=72)


def coverage():
    """Of 90% intervals, for exact smooth outputs of three inputs from 40 runs."""

    def outputs(X):
        a, b, c = X.T
        return np.column_stack([a + b * c, np.sin(3 * a) * np.exp(b), 1 / (0.3 + a * c + b**2)])

    points = pytgp.lhs(300, [[0, 1]] * 3, seed=99)
    choices = {
        "separable": {},
        "separable, no tree": {"tree": (0, 0)},
        "separable, longer length scales allowed": {"d_p": (1, 0.2)},
        "separable, Matérn": {"corr": "matern"},
        "independent": {"cross": "independent"},
        "lmc": {"cross": "lmc"},
    }
    header("Each output's mean over ten designs", "Coverage", "RMSE")
    for name, options in choices.items():
        found = []
        for seed in DESIGNS:
            X = pytgp.lhs(40, [[0, 1]] * 3, seed=seed)
            fit = pytgp.btmgp(
                X, outputs(X), points, BTE=(1000, 3000, 20), seed=seed, **QUIET | options
            )
            inside = (fit.ZZ_q1 < outputs(points)) & (outputs(points) < fit.ZZ_q2)
            found.append(
                [
                    inside.mean(axis=0),
                    np.sqrt(np.mean((fit.ZZ_mean - outputs(points)) ** 2, axis=0)),
                ]
            )
        row(name, *np.mean(found, axis=0))


def speed():
    """A fit and its means and variances at 400 points. Every output has the same two regions."""
    header("Seconds; ratio to one output", "one output", "six, separable", "six, lmc")
    for n in (50, 150):
        X, XX = (pytgp.lhs(size, [[0, 1]] * 2, seed=size) for size in (n, 400))
        Y = np.sin(X @ [[3, 4, 5, 6, 2, 1], [2, -3, 1, 4, 6, -5]]) + 4 * (X[:, [0]] > 0.5)
        Y += np.random.default_rng(1).normal(0, 0.05, Y.shape)

        def run(Y, cross, seed, X=X, XX=XX):
            return pytgp.btmgp(X, Y, XX, cross, seed=seed, **QUIET).ZZ_s2

        cases = ((Y[:, 0], "separable"), (Y, "separable"), (Y, "lmc"))
        times = [np.median([seconds(run, *case, seed) for seed in range(5)]) for case in cases]
        row(f"n = {n}", f"{times[0]:.2f}", *(f"{t:.2f}; {t / times[0]:.1f}" for t in times[1:]))


if __name__ == "__main__":
    run_parts(__doc__, sequential, waves, hypercubes, densities, coverage, speed)
