"""The emulators as scikit-learn regressors. Needs the extra ``pytgp[sklearn]``."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.sparse import issparse

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils import check_array, check_random_state
    from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data
except ImportError as error:
    raise ImportError("pytgp.sklearn needs scikit-learn: pip install 'pytgp[sklearn]'") from error

import pytgp
from pytgp._analysis import Posterior
from pytgp._base import Floats, Seed, checks, seeds
from pytgp._input import Schema, tables
from pytgp._input.points import Box, complete, dependent_column

_MODELS = ("blm", "btlm", "bcart", "bgp", "bgpllm", "btgp", "btgpllm")
_MULTI_OUTPUT = ("btmgp", "bmgp", "spacetime_gp")


class _Regressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Predicts by the `posterior` of its fit."""

    fit_: Any
    _output_shape: tuple[int, ...]

    def predict(self, X: Any, return_std: bool = False, return_cov: bool = False) -> Any:
        """The posterior mean, and the standard deviation or covariance of new observations."""
        if return_std and return_cov:
            raise ValueError("at most one of return_std and return_cov may be True; got both")
        posterior = self._posterior(X)
        shape = (len(posterior), *self._output_shape)
        mean = posterior.mean.reshape(shape)
        if return_cov:
            return mean, posterior.cov.reshape(len(posterior), *shape)
        return (mean, posterior.std.reshape(shape)) if return_std else mean

    def sample_y(self, X: Any, n_samples: int = 1, random_state: Any = 0) -> Floats:
        """Joint draws of new observations, along the last axis."""
        posterior = self._posterior(X)
        draws = posterior.sample(n_samples, seed=_seed(random_state))
        return np.moveaxis(draws.reshape(n_samples, len(posterior), *self._output_shape), 0, -1)

    def _posterior(self, X: Any) -> Posterior:
        check_is_fitted(self, "fit_")
        posterior: Posterior = self.fit_.posterior(self._points(X), n_jobs=self.n_jobs)
        return posterior

    def _table(self, X: Any, reset: bool) -> Any:
        """What has names, text or a mask goes on as it is. Plain arrays get the usual checks."""
        is_masked = np.ma.isMaskedArray(X)
        X = X if issparse(X) else tables.from_other_library(X)
        X = pd.DataFrame(X) if isinstance(X, Mapping) and not issparse(X) else X
        if isinstance(X, pd.DataFrame) or is_masked or _has_text(X):
            return validate_data(self, X, reset=reset, skip_check_array=True)
        finite = "allow-nan" if self.__sklearn_tags__().input_tags.allow_nan else True
        return validate_data(
            self,
            X,
            reset=reset,
            dtype=np.float64,
            ensure_all_finite=finite,
            ensure_min_samples=1 + reset,
        )

    def _target(self, y: Any, several: bool) -> Any:
        """With its names, its index and its mask, once it has passed the usual checks."""
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None"
            )
        is_masked, y = np.ma.isMaskedArray(y), tables.from_other_library(y)
        y = pd.DataFrame(y) if isinstance(y, Mapping) and not issparse(y) else y
        values = check_array(
            y, ensure_2d=False, dtype=np.float64, input_name="y", ensure_all_finite=not is_masked
        )
        values = values if several else column_or_1d(values, warn=True)
        self._output_shape = values.shape[1:]
        return y if isinstance(y, pd.Series | pd.DataFrame) else values

    def _fit_seed(self) -> Seed:
        """Without a `random_state`, `pytgp.set_seed` decides, or else NumPy's global generator."""
        if self.random_state is None and not seeds.is_set():
            return _seed(check_random_state(None))
        return _seed(self.random_state)

    @abstractmethod
    def _points(self, X: Any) -> Any:
        """New inputs, as the fit takes them."""


class EmulatorRegressor(_Regressor):
    """Fits `pytgp.emulate`, and takes its tables: numbers, dates, and categories as text.

    Rows of X with a missing value are left out of the fit, and are predicted as NaN.

    Args:
        noise_var, outcome, limits, tree, outliers, rehearse, basis: As for `emulate`.
        log_inputs, periodic, fidelity: As for `emulate`.
        transform_y: What `emulate` calls `transform`.
        random_state: An integer, a RandomState or a NumPy generator.
        n_jobs: Threads; by default, the cores available.

    Attributes:
        fit_: The `EmulateFit`, which has the summary and the plots.
    """

    #: For a pickle from before these were arguments.
    outcome: Any = None
    limits: Any = None
    rehearse: bool = True
    log_inputs: Any = ()
    periodic: Any = None
    fidelity: Any = None

    def __init__(
        self,
        noise_var: Any = None,
        *,
        outcome: Any = None,
        limits: Any = None,
        tree: bool = True,
        transform_y: bool = True,  # scikit-learn would take a `transform` for a transformer's.
        outliers: bool = True,
        rehearse: bool = True,
        basis: int | bool | None = None,
        log_inputs: Any = (),
        periodic: Any = None,
        fidelity: Any = None,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.noise_var = noise_var
        self.outcome = outcome
        self.limits = limits
        self.tree = tree
        self.transform_y = transform_y
        self.outliers = outliers
        self.rehearse = rehearse
        self.basis = basis
        self.log_inputs = log_inputs
        self.periodic = periodic
        self.fidelity = fidelity
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any) -> Self:
        self.fit_ = pytgp.emulate(
            self._table(X, reset=True),
            self._target(y, several=True),
            noise_var=self.noise_var,
            outcome=self.outcome,
            limits=self.limits,
            tree=self.tree,
            transform=checks.flag("transform_y", self.transform_y),
            outliers=self.outliers,
            rehearse=self.rehearse,
            basis=self.basis,
            log_inputs=self.log_inputs,
            periodic=self.periodic,
            fidelity=self.fidelity,
            verb=0,
            seed=self._fit_seed(),
            n_jobs=self.n_jobs,
        )
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = tags.input_tags.allow_nan = True
        return tags

    def _points(self, X: Any) -> Any:
        return self._table(X, reset=False)


class TreedGPRegressor(_Regressor):
    """Fits one of pytgp's models, and predicts by its `Fit.posterior`.

    It takes the tables that the model takes. Constant columns are left out, and the mean falls
    back from linear to constant if the other columns are collinear or too many, since a pipeline
    cannot be asked to mend its data.

    Args:
        model: The name of the model function. "btmgp", "bmgp" and "spacetime_gp" take a y with
            several columns.
        meanfn, bprior, corr, tree, BTE: As for `btgpllm`. None is the model function's default.
        sampler, chains: As for `btgpllm`, but the exact sampler is the default here.
        params: Any further arguments of the model function.
        random_state: An integer, a RandomState or a NumPy generator.
        n_jobs: Threads; by default, the cores available.

    Attributes:
        fit_: The `Fit`.
    """

    def __init__(
        self,
        model: str = "btgp",
        *,
        meanfn: str | None = None,
        bprior: str | None = None,
        corr: str | None = None,
        tree: Any = None,
        BTE: Any = None,
        sampler: str = "exact",
        chains: int = 1,
        params: Mapping[str, Any] | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.model = model
        self.meanfn = meanfn
        self.bprior = bprior
        self.corr = corr
        self.tree = tree
        self.BTE = BTE
        self.sampler = sampler
        self.chains = chains
        self.params = params
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any) -> Self:
        name = checks.choice(
            "model", self.model, (*_MODELS, *_MULTI_OUTPUT, "latent_gp"), prefix=False
        )
        X, y = self._table(X, reset=True), self._target(y, several=name in _MULTI_OUTPUT)
        settings = self.get_params()
        arguments: dict[str, Any] = {
            "verb": 0,
            "pred_n": False,
            "seed": self._fit_seed(),
        }
        del settings["model"], settings["params"], settings["random_state"]
        if name == "latent_gp" and self.chains == 1:  # It has particles in place of chains.
            del settings["chains"]
        arguments |= {key: value for key, value in settings.items() if value is not None}
        arguments |= self.params or {}

        # Column numbers in the arguments would lose their meaning if any column were left out.
        by_number = "basemax" in arguments or "splitmin" in arguments or np.size(self.tree) > 3
        schema, coded = Schema.read(X, for_tree=False, warn=False)
        coded = coded[complete(coded)] if complete(coded).any() else coded
        varies = np.array([np.ptp(coded[:, own], axis=0).any() for own in schema.places])
        self._columns = varies | (by_number or not varies.any())
        X, coded = (
            _columns(X, self._columns),
            coded[:, np.ptp(coded, axis=0) > 0] if varies.any() else coded,
        )
        if not by_number and dependent_column(Box.around(coded).to_unit(coded)) is not None:
            arguments.setdefault("meanfn", "constant")
        self.fit_ = getattr(pytgp, name)(X, y, **arguments)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = self.model in _MULTI_OUTPUT
        return tags

    def _points(self, X: Any) -> Any:
        return _columns(self._table(X, reset=False), self._columns)


def _columns(X: Any, which: Any) -> Any:
    if which.all():
        return X
    return (
        X.loc[:, which]
        if isinstance(X, pd.DataFrame)
        else np.asarray(X, dtype=getattr(X, "dtype", object))[:, which]
    )


def _has_text(X: Any) -> bool:
    cells = np.asarray([] if issparse(X) else X)
    is_mixed = cells.dtype.kind == "O"
    return cells.dtype.kind in "US" or (is_mixed and any(isinstance(x, str) for x in cells.flat))


def _seed(random_state: Any) -> Seed:
    if random_state is None or isinstance(random_state, int | np.integer | np.random.Generator):
        return random_state
    return int(check_random_state(random_state).randint(2**31 - 1))
