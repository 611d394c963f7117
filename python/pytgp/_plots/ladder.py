"""How a tempered chain spread over its ladder."""

import math
from typing import Any

import numpy as np
import pandas as pd

from pytgp._plots import canvas


def plot_counts(
    counts: "pd.Series[int]", ax: Any, style: dict[str, Any], **labels: str | None
) -> None:
    (ax,) = canvas.panels(ax, [False])
    rungs = np.arange(len(counts))
    ax.bar(rungs, counts, **({"color": canvas.BLUE} | style))
    labelled = slice(None, None, math.ceil(len(rungs) / 10))
    ax.set_xticks(rungs[labelled], counts.index[labelled])
    canvas.label(ax, **labels)
