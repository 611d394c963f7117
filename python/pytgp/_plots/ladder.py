"""How a tempered chain spread over its ladder."""

from typing import Any

import numpy as np
import pandas as pd

from pytgp._input import checks
from pytgp._names import accepts_r_names
from pytgp._plots import canvas
from pytgp._result.fit import Fit, require_fit
from pytgp._run.sample import Ess


@accepts_r_names(None)
def itemps_barplot(
    obj: Fit,
    main: str | None = None,
    xlab: str = "itemps",
    ylab: str = "counts",
    plot_it: bool = True,
    *,
    ax: Any = None,
    **style: Any,
) -> pd.DataFrame:
    """Count the saved samples on each rung and, with `plot_it`, draw the counts as bars.

    The result has the column `bins`, and the rungs' k as its index. No trace is needed.
    """
    fit = require_fit("obj", obj)
    fit._need_samples("itemps_barplot")
    counts = fit.ess.each["count"].to_list() if isinstance(fit.ess, Ess) else [fit._sample_count]
    result = pd.DataFrame({"bins": counts}, index=[f"{k:.3g}" for k in fit.itemps.k])
    if checks.flag("plot_it", plot_it):
        (ax,) = canvas.panels(ax, [False])
        rungs = np.arange(len(result))
        ax.bar(rungs, result["bins"], **({"color": canvas.BLUE} | style))
        every = -(-len(rungs) // 10)
        ax.set_xticks(rungs[::every], result.index[::every])
        canvas.label(ax, title=main, xlabel=xlab, ylabel=ylab)
    return result
