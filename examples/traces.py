"""Looking inside the chain: the leaf parameters at three places (vignette, B.1)."""

import numpy as np
from matplotlib import pyplot

import pytgp as tgp
from setting import CHAIN, save

data = tgp.exp2d_rand(n2=150, lh=0, dopt=10)
XX = [[0, 0], [2, 2], [4, 4]]
fit = tgp.btgpllm(data.X, data.Z, XX, corr="exp", bprior="b0", Ds2x=True, R=10, trace=True, **CHAIN)
print(fit.trace)

_, (ranges, linear, alc) = pyplot.subplots(1, 3, figsize=(13, 3.6), layout="constrained")
for point, leaf in zip(XX, fit.trace.XX, strict=True):
    ranges.plot(np.log10(leaf["d"].where(leaf["b"] == 1)), linewidth=0.6, label=str(point))
    print(f"the leaf at {point} is linear in {1 - leaf['b'].mean():.0%} of the samples")
ranges.set(title="log10 range, where the leaf is a GP", xlabel="sample")
ranges.legend()
linear.hist(fit.trace.linarea["la"], bins=30)
linear.set(title="share of the domain that is linear")
alc.boxplot(np.log10(fit.trace.preds.Ds2x), showfliers=False)
alc.set(title="log10 ALC", xticklabels=map(str, XX))
save("traces")
