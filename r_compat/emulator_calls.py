"""`emulate`, as the R package calls it. R holds a fit as the bytes of its saved file."""

import sys
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

import pytgp
from pytgp._base import checks
from pytgp._families.emulate.fit import EmulateFit
from pytgp._files import archive
from pytgp._files.r_writer import Classed
from pytgp.r_compat.tgp_calls import by_position

#: Plots are drawn with so many dots to the inch.
_DOTS = 130


@lru_cache(maxsize=4)
def _opened(saved: bytes) -> EmulateFit:
    return EmulateFit._from_bytes(saved)


def _emulate(X: Any, Z: Any, **arguments: Any) -> dict[str, Any]:
    fit = pytgp.emulate(X, Z, **arguments)
    saved = archive.to_bytes(fit._to_document())
    names = {
        "inputs": [each.name for each in fit._model.data.schema.inputs],
        "response": fit.response,
    }
    return {"n": fit.n, **{key: np.array(each) for key, each in names.items()}, "saved": saved}


def _predict(saved: bytes, XX: Any, level: Any, noise: Any) -> dict[str, Any]:
    """Columns are matched by name if all the names are there, and otherwise by position."""
    fit, share = _opened(saved), checks.number("level", level)
    checks.require(0 < share < 1, "level", level, "be between 0 and 1")
    names = [each.name for each in fit._model.data.schema.inputs]
    has_names = isinstance(XX, pd.DataFrame) and set(names) <= set(XX.columns)
    posterior = fit.posterior(XX[names] if has_names else by_position(XX, names), noise=noise)
    low, median, high = posterior.quantile([(1 - share) / 2, 0.5, (1 + share) / 2])
    found = {"mean": posterior.mean, "s2": posterior.var, "q1": low, "med": median, "q2": high}
    labels = {"dimnames": [None, np.array(fit.response)]} if low.ndim == 2 else {}
    return {f"ZZ.{name}": Classed(values, labels) for name, values in found.items()}


def _summary(saved: bytes) -> dict[str, Any]:
    fit = _opened(saved)
    importance = pd.DataFrame(fit.importance)
    labels = {"dimnames": [np.array(list(map(str, each))) for each in importance.axes]}
    return {"text": str(fit.summary()), "importance": Classed(importance.to_numpy(), labels)}


def _plot(saved: bytes, inches: Any, **arguments: Any) -> Any:
    """As R's "nativeRaster": a row of the picture at a time, with an integer for each dot."""
    import matplotlib

    if "matplotlib.pyplot" not in sys.modules:
        matplotlib.use("Agg")
    from matplotlib import pyplot
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure = np.ravel(_opened(saved).plot(**arguments))[0].figure
    try:
        width, height = figure.get_size_inches()
        figure.set_dpi(_DOTS * max(min(inches[0] / width, inches[1] / height), 1))
        canvas: Any = FigureCanvasAgg(figure)
        canvas.draw()
        dots = np.array(canvas.buffer_rgba()).view("<i4")[..., 0].astype(np.int32)
    finally:
        pyplot.close(figure)
    return Classed(dots.ravel(), {"dim": np.array(dots.shape), "class": "nativeRaster"})


CALLS: dict[str, Callable[..., Any]] = {
    "emulate": _emulate,
    "predict.emulate": _predict,
    "summary.emulate": _summary,
    "plot.emulate": _plot,
}
