"""Importance tempering: a heated chain changes trees more freely, and weights undo the heat."""

import numpy as np
from matplotlib import pyplot

import pytgp as tgp
from setting import CHAIN, save

X, Z = tgp.mcycle["times"], tgp.mcycle["accel"]
settings = {"bprior": "b0", "trace": True, "R": 3, "BTE": (2000, 52000, 10)} | CHAIN
plain = tgp.btlm(X, Z, **settings)
tempered = tgp.btlm(X, Z, itemps=tgp.default_itemps(20, k_min=0.2), **settings)
print(f"effective sample size: {tempered.ess.combined:.0f} of {len(tempered.trace.post)}")

_, (rungs, sizes) = pyplot.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
tgp.itemps_barplot(tempered, main="samples on each rung", ax=rungs)
leaves = np.column_stack([fit.trace.post["leaves"] for fit in (plain, tempered)])
for offset, name, counts in zip(
    (-0.2, 0.2), ("plain", "tempered"), tgp.hist2bar(leaves), strict=True
):
    sizes.bar(leaves.min() + np.arange(len(counts)) + offset, counts, width=0.4, label=name)
sizes.set(title="trees visited", xlabel="leaves")
sizes.legend()
save("tempering")
