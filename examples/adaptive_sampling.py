"""Where to run next: spread candidates over the tree, then score them (vignette, 3.6)."""

import numpy as np
from matplotlib import pyplot

import pytgp as tgp
from setting import CHAIN, SHORT, rmse, save

BOX = [[-2, 6], [-2, 6]]
data = tgp.exp2d_rand(lh=0, dopt=10)
first = tgp.btgpllm(data.X, data.Z, corr="exp", pred_n=False, R=5, **CHAIN)
XX = tgp.tgp_design(200, tgp.lhs(1000, BOX), first)
XX = np.vstack([XX, [-np.sqrt(0.5), 0]])  # The true minimum, to see how it ranks.

fit = tgp.btgpllm(data.X, data.Z, XX, corr="exp", improv=True, Ds2x=True, R=5, **CHAIN)
print("rank of the true minimum by improvement:", fit.improv["rank"].iloc[-1])
_, axes = pyplot.subplots(1, 3, figsize=(14, 4), layout="constrained")
for ax, criterion in zip(axes, ("alm", "alc", "improv"), strict=True):
    fit.plot(ax=ax, as_=criterion, rankmax=3)
save("adaptive-sampling")

# The same idea as a loop.
design = tgp.SequentialDesign(BOX, tgp.btgp, "alc", corr="exp", **CHAIN)
for size in [30] + [5] * (2 if SHORT else 11):
    points = design.ask(size)
    design.tell(points, tgp.exp2d_Z(points)["Z"])
grid = tgp.exp2d
fit = design.fit.predict(grid[["X1", "X2"]].to_numpy())
print(f"RMSE after {len(design.Z)} runs: {rmse(fit.ZZ_mean, grid['Ztrue']):.4f}")
fit.plot(layout="surf", pc="c", pXX=False, main="85 runs by ALC,")
save("sequential-design")
