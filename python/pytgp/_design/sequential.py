"""An ask-and-tell loop for sequential design, over any model with a `posterior`."""

import inspect
import io
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp._base import Floats, Seed, TableLike, checks, seeds
from pytgp._base.names import check_passed_on
from pytgp._design import old_pickles, scatter, telling
from pytgp._design.campaign import Campaign
from pytgp._design.driver import Driver, Limits
from pytgp._design.fidelity import Fidelity
from pytgp._design.fits import Fits, require_argument
from pytgp._design.fronts import OpenBoxes
from pytgp._design.goal import Goal
from pytgp._design.ledger import Ledger
from pytgp._design.proposals import find_optimum
from pytgp._design.region import Region
from pytgp._design.search import Search
from pytgp._design.space import Space
from pytgp._design.study import Study
from pytgp._families.tgp.api import btgp
from pytgp._files import archive
from pytgp._plots.fronts import plot_front
from pytgp._plots.progress import plot_progress


class _Points:
    """Some of a design's points: a matrix, or a table if its space has names."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, design: "SequentialDesign | None", owner: type) -> Any:
        if design is None:
            return self
        campaign = design._campaign
        return campaign.unedited.space.table(getattr(campaign.arrays, self._name))

    def __set__(self, design: "SequentialDesign", table: TableLike) -> None:
        ledger = design._campaign.unedited.ledger
        points = np.empty((0, len(ledger.space)))
        if len(table):
            points, _ = telling.read_points(table, ledger, dict(ledger.names))
        design._campaign.edit(**{self._name: points})


class SequentialDesign:
    """Proposes where to evaluate an expensive function next.

    >>> space = {"temp": (300, 400), "layers": range(1, 13), "alloy": ["steel", "brass"]}
    >>> design = SequentialDesign(space, emulate, "ei")
    >>> runs = design.ask(5)
    >>> design.tell(runs, simulate(runs))

    Args:
        bounds: A row (lower, upper) for each input, and then points are matrices. Or a dictionary,
            and then they are DataFrames. It gives each name a pair (lower, upper), a `range` of
            integers, a list of levels or of three or more numbers, one value, or a SciPy
            distribution. Except for "ei", runs then go where they matter under that distribution.
            With a `pool`, None takes the bounds from that.
        model: Called as ``model(X, Z, verb=0, seed=..., **arguments)``. Its result must have
            ``posterior(points, noise=...)``; ``update(X, Z)`` is used if it has that. `emulate` is
            the most accurate.
        criterion: "alm" seeks the largest predictive variance, and "alc" the largest fall in
            variance over the space; with several outputs they sum over them, each in units of its
            own deviation. "ei" seeks the largest expected improvement towards a minimum, and
            "contour" the places where the response crosses `threshold`. "calibrate" seeks the runs
            that most sharpen the posterior of the inputs, given `observed`.
        maximize: Whether the best result is the largest.
        objectives: For "ei": "min" or "max" for each of up to four outputs, by its name or its
            number from 1. With several, the design seeks their `pareto` front.
        reference: For some of several objectives, the worst value that is of any use. By default it
            lies a little beyond the front.
        constraints: For "ei": a pair (lower, upper) for each limited output. None is no limit.
            Without `objectives`, the one remaining output is the objective.
        noisy: Whether a run can give different results. If so, points may be proposed again, and
            `best` goes by the fit and not by the luckiest result.
        subject_to: Rules that no proposal breaks. Text is a linear rule such as "a + b <= 1" or
            "a + b + c == 1". A function takes a table of points, and says which rows are allowed.
        pool: A table of the only points that may be proposed.
        only_if: For an input that applies only at some levels of a category, that category and its
            levels, as in `{"momentum": {"method": "sgd"}}`. Elsewhere the input is NaN.
        fidelity: An input that says which code makes a run, with its levels from the cheapest, as
            in `{"mesh": ["coarse", "fine"]}`. The study is of the dearest code.
        costs: The cost of a run at each of those levels, as a list or by level.
        threshold: The level that "contour" locates.
        observed: For "calibrate", with `observed_var`: as a fit's `calibrate` takes them.
        correlation: Rank correlations of some pairs of inputs, as in `{("a", "b"): 0.6}`.
        density: A function giving, for some points, how much each matters. It multiplies the
            inputs' distribution. "ei" takes neither this nor `correlation`.
        candidates: How many points to score in each `ask`; by default 150 for each input, to 600,
            for each objective.
        separation: The least distance within a batch, and from pending points, with the space
            scaled to a unit cube. By default it is a fifth of the spacing of a grid of the batch's
            size, and a fiftieth for "ei". If it is given, it is also kept from failed points.
        save_to: A new file that the design is saved to whenever it changes. `load` resumes it, in
            any number of processes at once.
        seed: An integer or a NumPy generator.
        **arguments: Passed to `model`.
    """

    #: The points whose runs worked, those that failed, and those asked for but not yet told.
    X, failed, pending = _Points(), _Points(), _Points()

    def __init__(
        self,
        bounds: Any,
        model: Callable[..., Any] = btgp,
        criterion: str = "alc",
        *,
        maximize: bool = False,
        objectives: Mapping[Any, str] | None = None,
        reference: Mapping[Any, float] | None = None,
        constraints: Mapping[Any, Any] | None = None,
        noisy: bool = False,
        subject_to: Any = None,
        pool: TableLike = None,
        only_if: Mapping[str, Any] | None = None,
        fidelity: Mapping[str, Any] | None = None,
        costs: Any = None,
        threshold: float | None = None,
        observed: Any = None,
        observed_var: Any = None,
        correlation: Any = None,
        density: Callable[[Any], Any] | None = None,
        candidates: int | None = None,
        separation: float | None = None,
        save_to: str | os.PathLike[str] | None = None,
        seed: Seed = None,
        **arguments: Any,
    ) -> None:
        space = Space.around(pool) if bounds is None and pool is not None else Space.read(bounds)
        codes, space = Fidelity.read(fidelity, costs, space)
        space = space.correlated(correlation).conditional(only_if)
        checks.require(callable(model), "model", model, "be a function such as btgp")
        own = inspect.signature(SequentialDesign).parameters
        check_passed_on(arguments, model, own, "SequentialDesign")
        if codes is not None:
            require_argument(model, "fidelity", fidelity)
        aims = constraints, observed, observed_var, objectives, reference
        goal = Goal.read(criterion, maximize, noisy, threshold, *aims)
        for name, given in (("density", density), ("correlation", correlation)):
            is_used = given is None or not goal.kind.optimises
            checks.require(is_used, name, given, "be None for 'ei'")
        region = Region.read(space, subject_to, pool)
        search = Search.read(candidates, separation, density, len(space), len(goal.signs))
        scatter.require_any(region)
        ledger = Ledger(space, names={"Z": goal.output_names} if goal.output_names else {})
        random = seeds.generator(seed)
        fits = Fits(model, {"verb": 0} | arguments, seeds.engine_seed(random))
        self._campaign = Campaign(Study(region, goal, ledger, codes), fits, search, random)
        if save_to is not None:
            self._campaign.start_file(save_to)

    def __repr__(self) -> str:
        return (
            f"<SequentialDesign by {self.criterion}: {len(self.Z)} results, "
            f"{len(self.failed)} failed, {len(self.pending)} pending>"
        )

    # ---- Settings that can be changed ----

    @property
    def bounds(self) -> Floats:
        """A row (lower, upper) for each input. A category's are the numbers of its levels.

        Set it to such rows, or to a dictionary of the inputs that are to change. Runs outside the
        new bounds still inform the fit, but none of them is `best`.
        """
        return self._campaign.unedited.space.rect

    @bounds.setter
    def bounds(self, bounds: Any) -> None:
        with self._campaign.changing():
            self._campaign.study = self._campaign.study.with_bounds(bounds)
            scatter.require_any(self._campaign.study.region)

    @property
    def criterion(self) -> str:
        return self._campaign.unedited.goal.criterion

    @criterion.setter
    def criterion(self, name: str) -> None:
        with self._campaign.changing():
            study = self._campaign.study
            goal = Goal.from_document(study.goal.to_document() | {"criterion": name})
            self._campaign.study = replace(study, goal=goal)

    # ---- What has been learned ----

    @property
    def Z(self) -> Floats:
        """The results at X. With several outputs there is a column for each."""
        return self._campaign.arrays.Z

    @Z.setter
    def Z(self, values: Floats) -> None:
        self._campaign.edit(Z=checks.array("Z", values))

    @property
    def fit(self) -> Any:
        """The model fitted to the results so far, or None while they are too few.

        For "ei" it is the fit of the objectives, without the outputs that only have constraints.
        """
        study, fits = self._campaign.study, self._campaign.fits
        outputs = list(range(study.ledger.outputs))
        found = outputs and fits.of(study, study.aims if study.goal.kind.optimises else outputs)
        return found.fit if found else None

    @property
    def best(self) -> tuple[Any, float] | None:
        """The best run that is allowed and meets any constraints: its point, and its result.

        If the design is noisy, results are as the fit estimates them.
        """
        study = self._campaign.study
        if study.goal.has_front:
            raise ValueError("best needs a single objective; with several, see pareto")
        if not study.has_best:
            raise ValueError(f"best needs a single output; this design has {study.ledger.outputs}")
        rows, losses = self._campaign.standings.leading(by_fit=study.is_noisy)
        if len(rows) == 0:
            return None
        return self._one_point(study.ledger.X[rows[:1]]), float(study.goal.signs[0] * losses[0, 0])

    @property
    def optimum(self) -> tuple[Any, float] | None:
        """Where the fitted surface is best, and its value there; None without a fit or a `best`.

        It need not have been run. With noise it is nearer the true optimum than any run is. It
        keeps the rules, and to where a run probably works and meets the constraints.
        """
        campaign = self._campaign
        if self.best is None or not (known := campaign.knowledge()).surrogates:
            return None
        region = replace(known.region, fixed=campaign.study.at_dearest)
        known = campaign.standings.with_leaders(replace(known, region=region))
        point = known.region.values(find_optimum(known, np.random.default_rng(campaign.fits.seed)))
        return self._one_point(point), float(known.objective.means(point)[0])

    def _one_point(self, values: Floats) -> Any:
        space = self._campaign.study.space
        table = space.table(values)
        return table.astype(object).iloc[0].rename(None) if space.named else table[0]

    @property
    def pareto(self) -> pd.DataFrame:
        """The rows of `history` that no other run beats in every objective, best in the first one
        first. They are allowed, and meet any constraints. If the design is noisy, their objectives
        are as the fits estimate them."""
        goal = self._campaign.study.goal
        checks.require(goal.kind.optimises, "criterion", goal.criterion, "be 'ei', for pareto")
        return self._campaign.standings.pareto()

    @property
    def hypervolume(self) -> float:
        """The volume, in the units of several objectives, between `pareto` and the reference."""
        study, standings = self._campaign.study, self._campaign.standings
        rule = "name several outputs, for hypervolume"
        checks.require(study.goal.has_front, "objectives", dict(study.goal.objectives), rule)
        _, losses = standings.leading(by_fit=study.is_noisy)
        return OpenBoxes.of(losses, standings.reference(losses)).hypervolume if len(losses) else 0.0

    @property
    def expected_gain(self) -> float:
        """What the best next run may bring. It is infinite until there is a fit to judge by.

        For "ei" it is the expected improvement, in the units of the objective or of `hypervolume`.
        For other criteria it is the surface's standard deviation at that run; with several outputs,
        the largest as a share of that output's spread. It is only as good as the fit.
        """
        return self._campaign.expected_gain()

    @property
    def spent(self) -> float:
        """The cost of the runs that have been told. Without `costs`, each attempt costs 1."""
        study = self._campaign.study
        return study.cost(study.ledger.told)

    @property
    def history(self) -> pd.DataFrame:
        """A row for each run, in the order told and then those pending: its inputs, its outputs,
        its `status`, with a single objective the `best` result so far, and any further columns.

        Once a study has used `numbered` or `run`, the index has the runs' numbers.
        """
        return self._campaign.study.history()

    def plot(self, *, ax: Any = None) -> Any:
        """Draw each run's result in the order told, with the best so far; return the axes.

        With several objectives, draw each pair of them, with the front.
        """
        study = self._campaign.study
        ledger, goal = study.ledger, study.goal
        checks.require(
            ledger.worked.any(), "the number of results", 0, "be at least 1, to be plotted"
        )
        results = np.where(ledger.worked[:, None], ledger.results[:, study.aims], np.nan)
        names = [ledger.output_names[j] for j in study.aims]
        if not goal.has_front:
            sign = goal.signs[0] if goal.kind.optimises else None
            marks = study.is_eligible, study.breaks_a_limit
            return plot_progress(results[:, 0], *marks, sign, names[0], ax)
        front = goal.signs * self._campaign.standings.leading(by_fit=study.is_noisy)[1]
        reference = goal.signs * goal.reference_losses(np.full(len(names), np.nan))
        shown = results[ledger.worked], study.is_contender[ledger.worked]
        return plot_front(*shown, front, reference, goal.signs, names, ax)

    # ---- The loop ----

    def ask(
        self, k: int = 1, *, fixed: Mapping[Any, Any] | None = None, numbered: bool = False
    ) -> Any:
        """`k` points to evaluate next. Without a model yet, they fill the space.

        Args:
            k: How many.
            fixed: Values that some inputs must have in these runs, such as today's humidity.
            numbered: Whether to give a DataFrame whose index, "run", numbers the study's runs from
                0. `tell` then knows each run by its number, however its inputs were changed.
        """
        k, numbered = checks.whole("k", k, 1), checks.flag("numbered", numbered)
        campaign = self._campaign
        if campaign.followed:
            campaign.refresh()
            campaign.knowledge()  # The fits are made before other workers are locked out.
        with campaign.changing():
            runs, study = campaign.ask(k, fixed, numbered=numbered), campaign.study
        return study.inputs(runs) if numbered else study.space.table(study.ledger.points(runs))

    def tell(self, X: TableLike, Z: TableLike, noise_var: Any = None) -> None:
        """Add results, at any points. If anything is wrong with them, nothing is added.

        Args:
            X: The points. One that was rounded or slightly moved settles the pending one that it
                came from. Further columns are kept in the history.
            Z: Their results. NaN marks a failed run, from which later batches learn; its other
                outputs are still used. Columns that are not among the named outputs are kept in
                the history.
            noise_var: The variance of each result's error, if that is known: a number, or one for
                each run, each output, or both. It needs a model that takes it, such as `emulate`.
        """
        campaign = self._campaign
        if noise_var is not None:
            require_argument(campaign.fits.model, "noise_var", noise_var)
        with campaign.changing():
            study = campaign.study
            told = telling.Told.read(X, Z, noise_var, study.ledger, study.goal)
            campaign.study = study.with_results(told)

    def withdraw(self, X: TableLike = None) -> None:
        """Forget the runs with these points or numbers; by default, all that are pending."""
        with self._campaign.changing():
            self._campaign.study = self._campaign.study.without(X)

    def run(
        self,
        simulate: Callable[[dict[str, Any]], Any],
        runs: int | None = None,
        *,
        executor: Any = None,
        workers: int | None = None,
        budget: float | None = None,
        seconds: float | None = None,
        until_gain: float | None = None,
        verb: int = 1,
    ) -> str:
        """Ask, simulate and tell, until a limit is reached; return the reason for stopping.

        It first makes any pending runs that no other call of `run` is working on. So after a kill,
        load the study and make the same call again.

        Args:
            simulate: Takes one run as a dictionary, and returns a number or a dictionary of
                outputs. An exception makes a failed run, with its message in the history's `error`.
            runs: How many runs the whole study is to have, counting earlier and failed ones.
            executor: A `concurrent.futures` executor or a Dask client. Each worker gets a new run
                as soon as it is free. By default, runs are made here, one at a time.
            workers: How many runs to have under way; by default, as many as the executor has.
            budget: The most that the whole study may have `spent`.
            seconds: After so long, no further run is started.
            until_gain: Stop once `expected_gain` has been below this three times in a row.
            verb: 0 is silent, and 1 prints a line for each run.
        """
        limits = Limits.read(runs, budget, seconds, until_gain)
        driver = Driver.read(self._campaign, simulate, limits, executor, workers, verb)
        with self._campaign.changing():
            self._campaign.study = self._campaign.study.numbered()
        return driver.run()

    # ---- Files ----

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the design to a file, which is replaced whole or not at all.

        If the design was loaded from it or saved to it before, whatever other processes have added
        there is kept.
        """
        self._campaign.save(path)

    def refresh(self) -> None:
        """Take in what other processes have saved to the design's file. With `save_to`, every
        change does this first."""
        self._campaign.refresh()

    @classmethod
    def load(cls, path: str | os.PathLike[str], **again: Any) -> Self:
        """Resume a saved design. Its next batch is the one that it would have given.

        A file holds no code, so a `density`, the functions in `subject_to`, an `executor` or a
        `model` of your own must be given again, by keyword. A design that had `save_to` goes on
        saving to the file that it came from.
        """
        content, design = Path(path).read_bytes(), cls.__new__(cls)
        with archive.reading(path):
            document = archive.read(io.BytesIO(content))
            design._campaign = Campaign.opened(document, content, path, again)
        return design

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(
            state if "_campaign" in state else {"_campaign": old_pickles.campaign(state)}
        )
