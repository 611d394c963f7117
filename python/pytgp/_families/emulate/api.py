"""The function that fits the default emulator."""

from dataclasses import replace
from typing import Any

import numpy as np

from pytgp._base import Runner, Seed, TableLike, accepts_r_names, checks
from pytgp._base.names import listed
from pytgp._families.emulate import levels
from pytgp._families.emulate.fit import EmulateFit
from pytgp._families.emulate.guide import Guide
from pytgp._families.emulate.model import EmulateModel
from pytgp._families.emulate.settings import EmulateSettings, read_noise
from pytgp._input import Layout, Observations, Request, layout, tables


@accepts_r_names()
def emulate(
    X: TableLike,
    Z: TableLike,
    XX: TableLike = None,
    noise_var: Any = None,
    *,
    outcome: Any = None,
    limits: Any = None,
    tree: bool = True,
    transform: bool = True,
    outliers: bool = True,
    rehearse: bool = True,
    basis: int | bool | None = None,
    log_inputs: Any = (),
    periodic: Any = None,
    fidelity: Any = None,
    start: EmulateFit | None = None,
    pred_n: bool = True,
    krige: bool = True,
    zcov: bool = False,
    Ds2x: bool = False,
    sens_p: Any = None,
    verb: int = 1,
    seed: Seed = None,
    n_jobs: int | None = None,
    executor: Any = None,
) -> EmulateFit:
    """Fit an emulator, with nothing to tune.

    It fits Gaussian processes of several kinds, with and without transforms and trees, and combines
    those that best predict rows that were left out. docs/emulate.md has the method.

    Args:
        X: The inputs, a row for each run: numbers, dates, or categories as text. Rows with missing
            values are dropped.
        Z: The response, a column for each of several outputs, or a field with the runs on its first
            axis. Among several outputs, a missing value costs only itself.
        XX: Where the fields such as `ZZ_mean` are to be. `posterior` predicts anywhere later.
        noise_var: The variance of the noise, in the squared units of Z. None learns it, and 0
            interpolates. Otherwise it is a number, or one for each row, each output, or both.
        outcome: "real", "binary" for results of 0 or 1, or "count". By default it is read from the
            values. Whole numbers are then taken as counts, and a pile of rows at one end as a
            limit, only if that predicts better. Several outputs may have a dictionary by name.
        limits: (lower, upper): what the response cannot pass, with None for an open end. Several
            outputs may have a dictionary by name.
        tree: Whether the inputs may be divided into regions, by trees or by other boundaries.
        transform: Whether the response may be transformed, for instance to its logarithm.
        outliers: Whether a few rows that are grossly at odds with the rest may be set aside.
        rehearse: Whether, among few runs, the search is repeated without each of five folds, to
            see if the intervals must be wider. False is five times as fast there.
        basis: How many principal components stand for the outputs. True chooses the number, and
            False fits each output on its own. By default, over 12 outputs are fitted in whichever
            way predicts better, as far as time allows. docs/fields.md has the method.
        log_inputs: Positive inputs that are best taken on a log scale. Give their names, or their
            numbers from 1 in the fit's X, where categories come last.
        periodic: The period of each input that comes round again, as in `{"angle": 360}`. That of
            a date is a length of time, or a number of days.
        fidelity: A column of X that says which code made each run, with its levels from the
            cheapest, as in `{"mesh": ["coarse", "fine"]}`. The fit is of the dearest code, as are
            `outcome` and `limits`. Its `cheaper` is the fit of the level below.
        start: An earlier fit to much the same data. Its members are fitted again in place of a new
            search, which is faster but tries no new kinds of member.
        verb: 0 is silent, and 1 shows a progress bar.
        executor: A `concurrent.futures` executor or a Dask client to fit the members on.

    Returns:
        The fit. Its `summary` says what was found, and its `posterior` predicts.

    Example:
        >>> times, accel = pytgp.mcycle["times"], pytgp.mcycle["accel"]
        >>> fit = pytgp.emulate(times, accel, seed=1, verb=0)
        >>> fit.posterior([10, 20, 30]).quantile([0.05, 0.95]).shape
        (2, 3)
    """
    runner = Runner(n_jobs, verb, executor)
    X, Z, noise_var = tables.matched({"X": X, "Z": Z, "noise_var": noise_var}).values()
    outputs, responses, Y = layout.read(X, Z)
    data = Observations.of({"X": X}, Y, responses, "Z", for_tree=True, keeps_gaps=True)
    data = _without_lone_values(data, outputs)
    if start is not None:
        checks.require(isinstance(start, EmulateFit), "start", start, "be a fit of emulate")
    given = EmulateSettings(
        None,
        tree,
        transform,
        outliers,
        basis,
        log_inputs,
        outcome,
        limits,
        periodic,
        None,
        rehearse,
    )
    *cheaper, dearest = levels.read(fidelity, X, data)
    unbounded = replace(given, outcome=None, limits=None)
    models = [_model(each, unbounded, noise_var, outputs) for each in cheaper]
    models.append(_model(dearest, given, noise_var, outputs))
    request = Request.read(dearest.data, XX, pred_n, krige, zcov, Ds2x, sens_p, seed)
    return _fitted(models, start, request, runner)


def _fitted(
    models: list[EmulateModel], start: EmulateFit | None, request: Request, runner: Runner
) -> EmulateFit:
    """The last of them, which leans on the fit of those before it."""
    *cheaper, model = models
    if start is not None:
        model = model.starting_from(start._model, start._sample)
    if cheaper:
        earlier = None if start is None else start.cheaper
        below = _fitted(cheaper, earlier, Request.of_nothing(request.seed), runner)
        model = replace(model, guide=Guide(below._model, below._sample))
    fit = EmulateFit._run(model.prepared(), request, runner)
    _warn_of_outliers(fit)
    return fit


def _model(
    level: levels.Level, given: EmulateSettings, noise_var: Any, outputs: Layout
) -> EmulateModel:
    data = level.data
    assert data.kept is not None
    noise = read_noise(noise_var, data, data.kept, outputs.shape)
    settings = replace(given, noise_var=noise, fidelity=level.fidelity).checked(data)
    several, positions = bool(outputs.shape), np.flatnonzero(data.kept)
    return EmulateModel(data, settings, several, positions, given_layout=outputs).checked()


def _without_lone_values(data: Observations, outputs: Layout) -> Observations:
    """One value says nothing of how an output varies. A field may have masked cells unremarked."""
    counts = np.sum(~np.isnan(data.Y), axis=0)
    is_lone = (counts == 1) & (len(data.Y) > 1)
    checks.require(
        len(data.Y) == 1 or counts.max() > 1, "Z", data.Y, "have an output with at least 2 values"
    )
    remarked = np.flatnonzero(is_lone | (counts == 0) & (outputs.kind == "numbers"))
    if len(remarked):
        names = listed([data.responses[j] for j in remarked])
        checks.warn(f"these outputs have fewer than 2 values, and are predicted as NaN: {names}")
    return replace(data, Y=np.where(is_lone, np.nan, data.Y)) if is_lone.any() else data


def _warn_of_outliers(fit: EmulateFit) -> None:
    model = fit._model
    for name, rows in zip(model.data.responses, fit._sample.states.set_aside, strict=False):
        if len(rows):
            where = listed([str(row) for row in model.positions[rows]], 20)
            checks.warn(
                f"set aside {len(rows)} of {fit.n} rows as outliers of {name}, at positions "
                f"{where} (counted from 0); pass outliers=False to keep them"
            )
