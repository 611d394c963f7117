"""Which inputs matter: main effects and Sobol indices of Friedman's function."""

import pytgp as tgp
from setting import CHAIN, save

data = tgp.friedman_1_data(250)
fit = tgp.sens(data.iloc[:, :6], data["Y"], nn_lhs=600, model=tgp.bgpllm, **CHAIN)
print(fit.summary())
fit.plot(layout="sens", legendloc="topleft")
save("sensitivity")
