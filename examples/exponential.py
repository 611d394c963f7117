"""A surface that is flat over three quarters of its domain (vignette, 3.3)."""

import pytgp as tgp
from setting import CHAIN, rmse, save

data = tgp.exp2d_rand()
stationary = tgp.bgp(data.X, data.Z, data.XX, corr="exp", **CHAIN)
treed = tgp.btgpllm(data.X, data.Z, data.XX, corr="exp", R=2, **CHAIN)
for name, fit in (("bgp", stationary), ("btgpllm", treed)):
    print(f"{name}: RMSE {rmse(fit.ZZ_mean, data.ZZtrue):.4f}")

treed.plot()
save("exponential")
tgp.tgp_trees(treed)
save("exponential-trees")
