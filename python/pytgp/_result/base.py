"""What the fits of all model families have in common."""

import os
from typing import Any

from pytgp._input import checks
from pytgp._input.observations import Observations
from pytgp._names import Record, accepts_r_names
from pytgp._result.left_out import LeaveOneOut
from pytgp._run.host import Host
from pytgp._run.mixture import Mixture
from pytgp._run.posterior import Posterior
from pytgp._types import Floats, TableLike


class Result(Record):
    """A fitted model of any family."""

    @property
    def _data(self) -> Observations:
        raise NotImplementedError

    def _mixture(self, purpose: str) -> Mixture:
        """The saved states. `purpose` names the caller in errors."""
        raise NotImplementedError

    def _points(self, XX: TableLike) -> Floats:
        return self._data.X if XX is None else self._data.schema.code(XX, "XX")

    @accepts_r_names()
    def posterior(
        self,
        XX: TableLike = None,
        *,
        noise: bool = True,
        n_jobs: int | None = None,
        executor: Any = None,
    ) -> Posterior:
        """The fully Bayesian prediction at XX (default: at X), without running the chain again.

        With ``noise=False`` it is the distribution of the surface, not of new observations.
        """
        mixture, noise = self._mixture("posterior"), checks.flag("noise", noise)
        return Posterior(mixture, self._points(XX), noise=noise, host=Host(n_jobs, 0, executor))

    @accepts_r_names()
    def loo(self, *, n_jobs: int | None = None) -> LeaveOneOut:
        """Predict each row from all the others, in closed form, and standardise the residuals.

        The saved trees and parameters are kept as they are, so the result is optimistic:
        for `latent_gp`, very much so at a feature that rests on one row.
        """
        return LeaveOneOut.of(self._data, self._mixture("loo"), Host(n_jobs))

    def plot(self, *args: Any, **kwargs: Any) -> Any:
        raise NotImplementedError

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to a file for `pytgp.load`. The file is replaced whole or not at all."""
        from pytgp._storage import archive, atomic

        atomic.write_atomically(path, archive.to_bytes(self))

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the saved format, so that a pickle outlives changes to the private classes.
        from pytgp._storage import archive

        return archive.from_bytes, (archive.to_bytes(self),)
