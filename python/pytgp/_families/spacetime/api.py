"""The function that fits a space-time model."""

from typing import Any

from pytgp._base import Runner, Seed, TableLike, accepts_r_names, seeds
from pytgp._families.common.settings import nugget_for_prior, require_exact
from pytgp._families.spacetime import layout
from pytgp._families.spacetime.fit import SpacetimeFit
from pytgp._families.spacetime.model import SpacetimeModel, SpacetimeSettings
from pytgp._input import Request

_NUGGETS = (1, 1e4, 1, 1)


@accepts_r_names()
def spacetime_gp(
    X: TableLike,
    Y: TableLike,
    *,
    space: TableLike = None,
    time: TableLike = None,
    corr: str = "nonseparable",
    interact: Any = "pairs",
    power: float = 1,
    nugget: float | str = "auto",
    nu: float | None = None,
    meanfn: str = "constant",
    solver: str = "auto",
    knots: Any = None,
    blocks: Any = None,
    plugin: bool = False,
    BTE: Any = (400, 2000, 8),
    d_p: Any = (1, 1, 1, 0.02),
    nug_p: Any = _NUGGETS,
    s2_p: Any = (0, 1e-6),
    XX: TableLike = None,
    pred_n: bool = True,
    krige: bool = True,
    zcov: bool = False,
    Ds2x: bool = False,
    sens_p: Any = None,
    verb: int = 1,
    seed: Seed = None,
    n_jobs: int | None = None,
    sampler: str = "exact",
    chains: int = 1,
    executor: Any = None,
) -> SpacetimeFit:
    """Fit a Gaussian process to a simulator's output over its inputs, space and time.

    It also serves for large data without space or time. docs/space-time.md has the model.

    Args:
        X: The simulator's inputs.
        Y: One output or several, with a row for each row of X. For data on a full grid, X, `space`
            and `time` may be its axes, and Y an array with an axis for each and then the outputs.
        space: The coordinates of each row.
        time: The time of each row.
        corr: "nonseparable"; "separable", the same without interaction; or "sqexp". Also "powexp"
            and "matern" with a length scale for each column, and tgp's "expsep", "exp", "sim" and
            "mrexpsep". In `btgp`, "matern" has a single length scale instead.
        interact: With both space and time, which of the three interact under "nonseparable".
            "pairs" is each two of them, and "three-way" adds that of all three. Two names, such as
            ("space", "time"), leave the third separable, which is much faster on a full grid.
        power: Of the distance: 1 or 2 for "nonseparable" and "separable", up to 2 for "powexp".
        nugget: A value to fix it at, or "learn" for noisy data. "auto" is 1e-6, unless points
            that are the same, or nearly, have different responses.
        nu: The smoothness of "matern"; by default 2.5.
        meanfn: "constant" or "linear".
        solver: "dense", "kronecker" or "fsa". "auto" chooses, and `fit.solver` says which.
        knots: For FSA-Block: how many to place (200), or a table of them.
        blocks: How many to make by k-means (one for each 200 rows), or a table of their centres.
            With a Kronecker product, these two approximate its largest factor.
        plugin: Whether to predict from the posterior means of the parameters alone.
        BTE: Burn-in, total rounds, and how often to save a state.
        d_p: The prior of a length scale on the unit scale: one or two gamma (shape, rate) pairs.
        nug_p: The same for the nugget. Giving it asks for the nugget to be learned.
        s2_p: (r, ω) of the inverse Wishart prior IW(r, ω I), for standardised outputs.
        XX: Where to predict, with the columns of X, space and time side by side.

    Returns:
        A `SpacetimeFit`, which predicts on grids and can `propagate` the inputs' uncertainty.

    Example:
        >>> rates, time = np.linspace(1, 2, 8), np.linspace(0, 3, 6)
        >>> fit = pytgp.spacetime_gp(rates, np.exp(-np.outer(rates, time)), time=time, verb=0)
        >>> fit.posterior([1.2, 1.7], time=time, grid=True).mean.shape
        (2, 6)
    """
    require_exact(sampler)
    nugget = nugget_for_prior(nugget, "nug_p", nug_p, _NUGGETS)
    shared = (meanfn, corr, power, nu, nugget, d_p, nug_p, s2_p, BTE, chains)
    settings = SpacetimeSettings(*shared, plugin, interact).checked()
    runner, random = Runner(n_jobs, verb, executor), seeds.generator(seed)
    data, several = layout.read_data(layout.given_groups(X, space, time), Y)
    model = SpacetimeModel(data, settings, several).checked().planned(solver, knots, blocks, random)
    request = Request.read(data, XX, pred_n, krige, zcov, Ds2x, sens_p, random)
    model.warn_of_noise()
    return SpacetimeFit._run(model, request, runner)
