"""One noise level cannot serve the motorcycle data; one for each leaf can (vignette, 3.4)."""

from matplotlib import pyplot

import pytgp as tgp
from setting import CHAIN, save

X, Z = tgp.mcycle["times"], tgp.mcycle["accel"]
_, axes = pyplot.subplots(1, 3, figsize=(13, 4), layout="constrained")
for ax, model in zip(axes, (tgp.bgp, tgp.btlm, tgp.btgpllm), strict=True):
    fit = model(X, Z, bprior="b0", **CHAIN)
    fit.plot(ax=ax, main=f"{model.__name__},")
    early, middle = fit.posterior([8, 30]).std
    print(f"{model.__name__}: predictive sd {early:.1f} at 8 ms and {middle:.1f} at 30 ms")
save("changing-noise")
