"""Ten inputs, of which three are non-linear, two linear and five idle (vignette, 3.5)."""

import pytgp as tgp
from setting import CHAIN, rmse

train, test = tgp.friedman_1_data(200), tgp.friedman_1_data(1000)
X, Z, XX = train.iloc[:, :10], train["Y"], test.iloc[:, :10]

tree = tgp.btlm(X, Z, XX, tree=(0.95, 2), pred_n=False, **CHAIN)
# Without m0r1, the coefficients in the trace are in the units of Z.
gp = tgp.bgpllm(X, Z, XX, pred_n=False, m0r1=False, trace=True, **CHAIN)
for name, fit in (("btlm", tree), ("bgpllm", gp)):
    print(f"{name}: RMSE {rmse(fit.ZZ_mean, test['Ytrue']):.2f}")

leaf = gp.trace.XX[0]
print("P(non-linear):", leaf.filter(regex=r"^b\d").mean().round(2).to_dict())
print(leaf[["beta4", "beta5", "beta6"]].quantile([0.05, 0.5, 0.95]))
