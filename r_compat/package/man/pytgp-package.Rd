\name{pytgp-package}
\docType{package}
\alias{pytgp-package}
\alias{pytgp}
\title{Run scripts written for tgp on a faster engine}
\description{
Write \code{library(pytgp)} in place of \code{library(tgp)}. The models, \code{predict},
\code{sens}, the D-optimal designs and the optimisation steps then run on the engine of the Python
package pytgp. Plots, data and small utilities are still tgp's.
}
\details{
\code{set.seed} decides every result. The results agree with tgp's in distribution, and not number by
number. The engine's errors have the class \code{"pytgp_error"}, and its warnings
\code{"pytgp_warning"}.

The command \code{python -m pytgp.r_compat install} installs this package and ties it to that Python.
Run it again after upgrading pytgp. The environment variable \env{PYTGP_PYTHON} names another Python.
If \pkg{reticulate} has already started a Python in the session, that one is used.

Python starts at the first call, which takes a second or two. So make one call before
\code{parallel::mclapply}, or each worker will start its own.
}
\seealso{\code{\link{btgp}}, \code{\link{emulate}}, \code{\link{replace_tgp}}}
