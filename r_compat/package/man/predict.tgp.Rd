\name{predict.tgp}
\alias{predict.tgp}
\title{Predict from the most probable state of a fit}
\description{
While pytgp is loaded, \code{predict} runs on its engine for every list of class \code{"tgp"}, also
one that tgp made. It reads the list as it is now, so an edit to \code{Xsplit} or \code{params} takes
effect.
}
\usage{
\method{predict}{tgp}(object, XX = NULL, BTE = c(0, 1, 1), R = 1, MAP = TRUE,
    pred.n = TRUE, krige = TRUE, zcov = FALSE, Ds2x = FALSE, improv = FALSE,
    sens.p = NULL, trace = FALSE, verb = 0, ..., chains = 1, n.jobs = NULL)
}
\arguments{
\item{object}{A fit.}
\item{XX}{Inputs to predict at, with columns in the order of the fit's. They may lie outside the
data.}
\item{BTE, R}{How many draws to make. Without \code{BTE}, the fields have the exact mean, variance and
quantiles, where tgp gives one noisy draw.}
\item{MAP}{\code{FALSE} runs the chain on from the most probable state.}
\item{pred.n, krige, zcov, Ds2x, improv, sens.p, trace, verb, chains, n.jobs}{As for
\code{\link{btgp}}.}
\item{\dots}{Anything here gives a warning.}
}
\value{Another list of class \code{"tgp"}.}
\examples{
fit <- btlm(cars$speed, cars$dist, verb = 0)
predict(fit, XX = c(10, 20), pred.n = FALSE)$ZZ.km
}
