"""An ask-and-tell loop for sequential design, over any model with a `posterior`."""

import inspect
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp._base import Document, Floats, Seed, TableLike, checks, seeds
from pytgp._base.names import check_passed_on
from pytgp._design import study_file
from pytgp._design.goal import Goal
from pytgp._design.knowledge import Knowledge
from pytgp._design.ledger import Ledger
from pytgp._design.proposals import Proposer, find_optimum
from pytgp._design.space import Space
from pytgp._design.surrogates import Coding, Fitted, Surrogate, takes
from pytgp._families.emulate.api import emulate
from pytgp._families.tgp.api import btgp
from pytgp._files import archive, atomic
from pytgp._input.points import dependent_column
from pytgp._plots.progress import plot_progress

#: A level of a category is given up after this many failures and no success.
_TRIES_OF_A_LEVEL = 3


class _Points:
    """Some of a design's points: a matrix, or a table if its space has names."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, design: "SequentialDesign | None", owner: type) -> Any:
        return self if design is None else design._space.table(getattr(design._ledger, self._name))

    def __set__(self, design: "SequentialDesign", table: TableLike) -> None:
        none = np.empty((0, len(design._space)))
        setattr(design._ledger, self._name, design._ledger.points(table) if len(table) else none)


class SequentialDesign:
    """Proposes where to evaluate an expensive function next.

    >>> space = {"temp": (300, 400), "layers": range(1, 13), "alloy": ["steel", "brass"]}
    >>> design = SequentialDesign(space, emulate, "ei")
    >>> runs = design.ask(5)
    >>> design.tell(runs, simulate(runs))

    Args:
        bounds: A row (lower, upper) for each input, and then points are matrices. Or a dictionary,
            and then they are DataFrames. It gives each name a pair (lower, upper), a `range` of
            integers, a list of levels or of three or more numbers, or a continuous SciPy
            distribution. Except for "ei", runs then go where they matter under that distribution.
        model: Called as ``model(X, Z, verb=0, seed=..., **arguments)``. Of its result, only
            ``posterior(points, noise=...)`` is used, and ``update(X, Z)`` if it has that.
            `emulate` is the most accurate.
        criterion: "alm" seeks the largest predictive variance, and "alc" the largest fall in
            variance over the space; with several outputs they sum over them, each in units of its
            own deviation. "ei" seeks the largest expected improvement towards a minimum, and
            "contour" the places where the response crosses `threshold`. "calibrate" seeks the runs
            that most sharpen the posterior of the inputs, given `observed`.
        maximize: Whether the best result is the largest.
        noisy: Whether a run can give different results. If so, points may be proposed again, and
            `best` goes by the fit and not by the luckiest result.
        constraints: For "ei": a pair (lower, upper) for each further output, by its name or its
            number from 1. None is no limit. The one remaining output is the objective.
        threshold: The level that "contour" locates.
        observed: For "calibrate", with `observed_var`: as a fit's `calibrate` takes them.
        correlation: Rank correlations of some pairs of inputs, as in `{("a", "b"): 0.6}`.
        density: A function giving, for some points, how much each matters. It multiplies the
            inputs' distribution. "ei" takes neither this nor `correlation`.
        candidates: How many points to score in each `ask`; by default 150 for each input, to 600.
        separation: The least distance within a batch, and from pending points, with the space
            scaled to a unit cube. By default it is a fifth of the spacing of a grid of the batch's
            size, and a fiftieth for "ei". If it is given, it is also kept from failed points.
        save_to: A new file that the design is saved to whenever it changes; `load` resumes it.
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
        noisy: bool = False,
        constraints: Mapping[Any, Any] | None = None,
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
        self._space = Space.read(bounds).correlated(correlation)
        checks.require(callable(model), "model", model, "be a function such as btgp")
        own = inspect.signature(SequentialDesign).parameters
        check_passed_on(arguments, model, own, "SequentialDesign")
        self._goal = Goal.read(
            criterion, maximize, noisy, threshold, constraints, observed, observed_var
        )
        checks.require(density is None or callable(density), "density", density, "be a function")
        for name, given in (("density", density), ("correlation", correlation)):
            checks.require(
                given is None or not self._goal.kind.optimises, name, given, "be None for 'ei'"
            )
        usual = min(150 * len(self._space), 600)
        self._candidates = (
            usual if candidates is None else checks.whole("candidates", candidates, 1)
        )
        self._separation = None if separation is None else checks.number("separation", separation)
        checks.require((self._separation or 0) >= 0, "separation", separation, "not be negative")
        self._model, self._arguments, self._density = model, {"verb": 0} | arguments, density
        self._random = seeds.generator(seed)
        self._fit_seed = seeds.engine_seed(self._random)
        self._ledger = Ledger.empty(self._space)
        #: By what each is a fit of: "all" the outputs, one of them by its number, or "success".
        self._fits: dict[str, Fitted] = {}
        self._path = None if save_to is None else Path(save_to)
        is_free = self._path is None or not self._path.exists()
        checks.require(
            is_free, "save_to", str(save_to), "be a new file; SequentialDesign.load resumes a study"
        )
        self._changed()

    def __repr__(self) -> str:
        return (
            f"<SequentialDesign by {self.criterion}: {len(self.Z)} results, "
            f"{len(self.failed)} failed, {len(self.pending)} pending>"
        )

    # ---- What has been learned ----

    @property
    def bounds(self) -> Floats:
        """A row (lower, upper) for each input. A category's are the numbers of its levels."""
        return self._space.rect

    @property
    def criterion(self) -> str:
        return self._goal.criterion

    @criterion.setter
    def criterion(self, name: str) -> None:
        goal = self._goal
        self._goal = Goal.read(
            name,
            goal.maximize,
            goal.noisy,
            goal.threshold,
            dict(goal.constraints) or None,
            goal.observed,
            goal.observed_var,
        )

    @property
    def Z(self) -> Floats:
        """The results at X. With several outputs there is a column for each."""
        return self._ledger.Z

    @Z.setter
    def Z(self, values: Floats) -> None:
        self._ledger.Z = checks.array("Z", values)

    @property
    def fit(self) -> Any:
        """The model fitted to the results so far, or None while they are too few.

        With constraints it is the fit of the objective.
        """
        if len(self.Z) == 0:
            return None
        return self._fit_of(self._objective if self._goal.constraints else None)

    @property
    def best(self) -> tuple[Any, float] | None:
        """The point with the best result that meets any constraints, and that result.

        If the design is `noisy`, results are as the fit estimates them.
        """
        if self.Z.ndim > 1 and not self._goal.constraints:
            raise ValueError(f"best needs a single output; this design has {self.Z[0].size}")
        rows, values = self._ranking(by_fit=self._goal.noisy)
        if len(rows) == 0:
            return None
        return self._one_point(self._ledger.X[rows[:1]]), float(values[0])

    @property
    def optimum(self) -> tuple[Any, float] | None:
        """Where the fitted surface is best, and its value there; None without a fit or a `best`.

        It need not have been run. With noise it is nearer the true optimum than any run is. It
        keeps to where a run probably works and meets the constraints.
        """
        if self.best is None or (known := self._knowledge(ranked=True)).surrogate is None:
            return None
        point = self._space.from_unit(find_optimum(self._space, self._goal, known))
        return self._one_point(point), float(known.objective.means(point)[0])

    def _one_point(self, values: Floats) -> Any:
        table = self._space.table(values)
        return table.astype(object).iloc[0].rename(None) if self._space.named else table[0]

    @property
    def history(self) -> pd.DataFrame:
        """A row for each run, in the order told and then those pending: its inputs, its outputs,
        its `status`, and with a single objective the `best` result so far."""
        table, results = self._ledger.history()
        if len(self.Z) and results.shape[1] == 1 + len(self._goal.constraints):
            feasible = self._goal.is_feasible(results, self._ledger.output_names)
            signed = np.where(feasible, self._goal.sign * results[:, self._objective], np.nan)
            table["best" + "_" * ("best" in table)] = self._goal.sign * np.fmin.accumulate(signed)
        return table

    def plot(self, *, ax: Any = None) -> Any:
        """Draw each run's result in the order told, with the best so far; return the axes."""
        checks.require(len(self.Z) > 0, "the number of results", 0, "be at least 1, to be plotted")
        _, results = self._ledger.history()
        names, told = self._ledger.output_names, len(results) - len(self._ledger.pending)
        feasible = self._goal.is_feasible(results[:told], names)
        sign = self._goal.sign if self._goal.kind.optimises else None
        return plot_progress(
            results[:told, self._objective], feasible, sign, names[self._objective], ax
        )

    # ---- The loop ----

    def ask(self, k: int = 1) -> Any:
        """`k` points to evaluate next. Without a model yet, they fill the space."""
        k = checks.whole("k", k, 1)
        known = self._knowledge(ranked=self._goal.kind.optimises)
        proposer = Proposer(
            self._space, self._goal, known, self._candidates, self._separation, self._random
        )
        points = self._space.from_unit(proposer.batch(k))
        self._ledger.pending = np.vstack([self._ledger.pending, points])
        self._changed()
        return self._space.table(points)

    def tell(self, X: TableLike, Z: TableLike) -> None:
        """Add results, at any points. NaN marks a failed run, from which later batches learn.

        A point that was rounded or slightly moved settles the pending one that it came from.
        """
        self._ledger.tell(X, Z, self._goal)
        self._changed()

    def withdraw(self, X: TableLike = None) -> None:
        """Forget the pending or told runs at these points; by default, all that are pending."""
        self._ledger.withdraw(X)
        self._changed()

    # ---- Files ----

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the design to a file, which is replaced whole or not at all."""
        atomic.write_atomically(path, archive.to_bytes(study_file.to_document(vars(self))))

    @classmethod
    def load(cls, path: str | os.PathLike[str], **again: Any) -> Self:
        """Resume a saved design. Its next batch is the one that it would have given.

        A file holds no code, so a `density`, an `executor` or a `model` of your own must be given
        again, by keyword. A design that had `save_to` goes on saving to the file that it came from.
        """
        with archive.opened(path) as file:
            document = archive.read(file)
            return cls._from_document(document, Path(path), again)

    @classmethod
    def _from_document(cls, document: Document, path: Path, again: dict[str, Any]) -> Self:
        design = cls.__new__(cls)
        vars(design).update(study_file.from_document(document, path, again))
        return design

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(study_file.from_first_pickle(state) if "_box" in state else state)

    def _changed(self) -> None:
        if self._path is not None:
            self.save(self._path)

    # ---- Fits ----

    @property
    def _objective(self) -> int:
        return self._goal.objective(self._ledger.output_names)

    def _coding(self, model: Callable[..., Any]) -> Coding:
        return Coding(self._space, self._ledger.input_names, takes(model, "log_inputs"))

    def _has_enough_runs(self) -> bool:
        ledger, d = self._ledger, len(self._space)
        if len(ledger.X) == 0 or not np.ptp(ledger.Z, axis=0).any():
            return False
        for j, each in enumerate(self._space.variables):
            for level in np.setdiff1d(
                np.arange(len(each.options) * (each.kind == "category")), ledger.X[:, j]
            ):
                if np.sum(ledger.failed[:, j] == level) < _TRIES_OF_A_LEVEL:
                    return False
        if takes(self._model, "start"):  # It needs no linear mean.
            return len(ledger.X) >= d + 3
        unit = self._space.to_unit(ledger.X)
        return len(unit) >= 2 * d + 2 + ledger.Z[0].size and dependent_column(unit) is None

    def _fit_of(self, output: int | None) -> Any:
        """Of one output, or of all."""
        ledger, key = self._ledger, "all" if output is None else str(output)
        fitted = self._fits.setdefault(key, Fitted())
        can_go_on = hasattr(fitted.fit, "update") and len(ledger.X) >= len(fitted.X)
        if not (can_go_on or (len(ledger.X) and self._has_enough_runs())):
            return None
        arguments = {"seed": self._fit_seed + len(ledger.X)} | self._arguments
        return fitted.refresh(
            self._model, self._coding(self._model), ledger.X, ledger.results(output), arguments
        )

    def _success(self) -> Surrogate | None:
        points, worked = self._ledger.told()
        if worked.all() or not worked.any():
            return None
        arguments = {
            "verb": 0,
            "seed": self._fit_seed,
            "outcome": "binary",
            "n_jobs": self._arguments.get("n_jobs"),
        }
        coding, fitted = self._coding(emulate), self._fits.setdefault("success", Fitted())
        return Surrogate(
            fitted.refresh(emulate, coding, points, 1.0 * worked, arguments), coding, noise=True
        )

    def _ranking(self, by_fit: bool) -> tuple[Any, Floats]:
        """The rows that meet the constraints, from the best, and their values."""
        ledger = self._ledger
        if len(ledger.X) == 0:
            return [], np.empty(0)
        results = ledger.Z.reshape(len(ledger.X), -1)
        rows, values = (
            np.flatnonzero(self._goal.is_feasible(results, ledger.output_names)),
            results[:, self._objective],
        )
        if by_fit and self.fit is not None:
            surface = Surrogate(self.fit, self._coding(self._model))
            values = surface.means(ledger.X)
        rows = rows[np.argsort(self._goal.sign * values[rows], kind="stable")]
        return rows, values[rows]

    def _knowledge(self, ranked: bool) -> Knowledge:
        ledger, coding, fit = self._ledger, self._coding(self._model), self.fit
        done, failed, pending = map(self._space.to_unit, (ledger.X, ledger.failed, ledger.pending))
        has_fit = fit is not None
        rows, values = self._ranking(by_fit=True) if ranked and has_fit else ([], np.empty(0))
        limited = self._goal.limited(ledger.output_names) if has_fit else {}
        return Knowledge(
            self._space,
            done,
            failed,
            pending,
            surrogate=Surrogate(fit, coding) if has_fit else None,
            leaders=done[rows],
            best=float(values[0]) if len(values) else None,
            constraints=[(Surrogate(self._fit_of(j), coding), own) for j, own in limited.items()],
            success=self._success() if has_fit else None,
            noisy=self._goal.noisy,
            density=None if self._density is None else self._weigh,
            measured=self._goal.measured(ledger.output_names) if has_fit else None,
        )

    def _weigh(self, unit: Floats) -> Floats:
        assert self._density is not None
        found = self._density(self._space.table(self._space.from_unit(unit)))
        weights = checks.numbers("the result of density", found, len(unit))
        checks.require(weights.min() >= 0, "the result of density", weights, "be nowhere negative")
        return weights
