"""Save a fit, and predict from it later in four ways (vignette, B.3)."""

import tempfile
from pathlib import Path

import numpy as np
from matplotlib import pyplot

import pytgp as tgp
from setting import CHAIN, save

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "motorcycle.tgp")
    tgp.btgpllm(tgp.mcycle["times"], tgp.mcycle["accel"], bprior="b0", **CHAIN).save(path)
    fit = tgp.load(path)
print(fit)

XX = np.linspace(2.4, 56.7, 200)
_, axes = pyplot.subplots(2, 2, figsize=(10, 7), layout="constrained")
fit.predict(XX, pred_n=False).plot(ax=axes[0, 0], main="MAP, exactly.")
fit.predict(XX, pred_n=False, BTE=(0, 1000, 1)).plot(ax=axes[0, 1], main="MAP, by draws.")
fit.predict(XX, pred_n=False, BTE=(0, 2000, 2), MAP=False).plot(
    ax=axes[1, 0], main="Chain continued."
)

surface = fit.posterior(XX, noise=False)
axes[1, 1].plot(XX, surface.sample(20).T, color="C0", alpha=0.4, linewidth=0.7)
axes[1, 1].set(title="Posterior: 20 joint draws of the surface", xlabel="times", ylabel="accel")
save("predict-later")
