"""A wave that turns into a line: a tree lets each part have its own model (vignette, 3.2)."""

import numpy as np
from matplotlib import pyplot

import pytgp as tgp
from setting import CHAIN, random, rmse, save


def truth(x):
    wave = np.sin(np.pi * x / 5) + np.cos(4 * np.pi * x / 5) / 5
    return np.where(x <= 9.6, wave, x / 10 - 1)


X, XX = np.linspace(0, 20, 100), np.linspace(0, 20, 99)
Z = truth(X) + random.normal(0, 0.1, len(X))

_, axes = pyplot.subplots(2, 2, figsize=(10, 7), layout="constrained")
for ax, model in zip(axes.flat, (tgp.bgp, tgp.btlm, tgp.btgp, tgp.btgpllm), strict=True):
    fit = model(X, Z, XX, **CHAIN)
    fit.plot(ax=ax, main=f"{model.__name__},")
    print(f"{model.__name__}: RMSE {rmse(fit.ZZ_mean, truth(XX)):.3f}")
print(fit.summary())
save("sine")
