"""A plume that drifts and spreads, over its inputs, space and time (Zhang et al., 2015)."""

import numpy as np
import pandas as pd
from matplotlib import pyplot
from scipy import stats

import pytgp as tgp
from setting import CHAIN, rmse, save

space, time = np.linspace(0, 4, 16), np.linspace(0.5, 2, 6)


def simulate(runs):
    """An array of runs x places x times."""
    wind, diffusion = runs.to_numpy().T[:, :, None, None]
    width = diffusion * time
    return np.exp(-((space[:, None] - wind * time) ** 2) / (4 * width)) / np.sqrt(width)


box, names = [[0.5, 1.5], [0.1, 0.3]], ["wind", "diffusion"]
runs, more = (pd.DataFrame(tgp.lhs(n, box), columns=names) for n in (20, 50))
fit = tgp.spacetime_gp(runs, simulate(runs), space=space, time=time, corr="sqexp", **CHAIN)
print(fit.summary())
predicted = fit.posterior(more, space=space, time=time, grid=True).mean
print(f"RMSE on new runs {rmse(predicted, simulate(more)):.4f}")

weather = {"wind": stats.beta(2, 2, 0.5, 1), "diffusion": stats.uniform(0.1, 0.2)}
_, axes = pyplot.subplots(1, 2, figsize=(10.4, 4.2), layout="constrained")
fit.propagate(weather, space=np.linspace(0, 4, 60), time=2).plot(ax=axes[0])
fit.propagate(weather, space=1.5, time=np.linspace(0.5, 2, 40)).plot(ax=axes[1])
save("space-time")
