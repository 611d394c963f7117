\name{btgp}
\alias{blm}
\alias{btlm}
\alias{bcart}
\alias{bgp}
\alias{bgpllm}
\alias{btgp}
\alias{btgpllm}
\alias{tgp}
\title{Fit one of tgp's models}
\description{
These take the arguments of the functions of the same names in \pkg{tgp}, and sample the same
distributions on pytgp's engine. \code{\link[tgp]{btgp}} describes the models.
}
\usage{
blm(X, Z, XX = NULL, meanfn = "linear", bprior = "bflat", BTE = c(1000, 4000, 3), R = 1,
    m0r1 = TRUE, itemps = NULL, pred.n = TRUE, krige = TRUE, zcov = FALSE, Ds2x = FALSE,
    improv = FALSE, sens.p = NULL, trace = FALSE, verb = 1, ..., sampler = "tgp",
    chains = 1, n.jobs = NULL)

btlm(X, Z, XX = NULL, meanfn = "linear", bprior = "bflat", tree = c(0.5, 2),
    BTE = c(2000, 7000, 2), R = 1, m0r1 = TRUE, itemps = NULL, pred.n = TRUE,
    krige = TRUE, zcov = FALSE, Ds2x = FALSE, improv = FALSE, sens.p = NULL,
    trace = FALSE, verb = 1, ..., sampler = "tgp", chains = 1, n.jobs = NULL)

bcart(X, Z, XX = NULL, bprior = "bflat", tree = c(0.5, 2), BTE = c(2000, 7000, 2),
    R = 1, m0r1 = TRUE, itemps = NULL, pred.n = TRUE, krige = TRUE, zcov = FALSE,
    Ds2x = FALSE, improv = FALSE, sens.p = NULL, trace = FALSE, verb = 1, ...,
    sampler = "tgp", chains = 1, n.jobs = NULL)

bgp(X, Z, XX = NULL, meanfn = "linear", bprior = "bflat", corr = "expsep",
    BTE = c(1000, 4000, 2), R = 1, m0r1 = TRUE, itemps = NULL, pred.n = TRUE,
    krige = TRUE, zcov = FALSE, Ds2x = FALSE, improv = FALSE, sens.p = NULL, nu = 1.5,
    trace = FALSE, verb = 1, ..., sampler = "tgp", chains = 1, n.jobs = NULL)

bgpllm(X, Z, XX = NULL, meanfn = "linear", bprior = "bflat", corr = "expsep",
    gamma = c(10, 0.2, 0.7), BTE = c(1000, 4000, 2), R = 1, m0r1 = TRUE, itemps = NULL,
    pred.n = TRUE, krige = TRUE, zcov = FALSE, Ds2x = FALSE, improv = FALSE,
    sens.p = NULL, nu = 1.5, trace = FALSE, verb = 1, ..., sampler = "tgp", chains = 1,
    n.jobs = NULL)

btgp(X, Z, XX = NULL, meanfn = "linear", bprior = "bflat", corr = "expsep",
    tree = c(0.5, 2), BTE = c(2000, 7000, 2), R = 1, m0r1 = TRUE, linburn = FALSE,
    itemps = NULL, pred.n = TRUE, krige = TRUE, zcov = FALSE, Ds2x = FALSE,
    improv = FALSE, sens.p = NULL, nu = 1.5, trace = FALSE, verb = 1, ...,
    sampler = "tgp", chains = 1, n.jobs = NULL)

btgpllm(X, Z, XX = NULL, meanfn = "linear", bprior = "bflat", corr = "expsep",
    tree = c(0.5, 2), gamma = c(10, 0.2, 0.7), BTE = c(2000, 7000, 2), R = 1,
    m0r1 = TRUE, linburn = FALSE, itemps = NULL, pred.n = TRUE, krige = TRUE,
    zcov = FALSE, Ds2x = FALSE, improv = FALSE, sens.p = NULL, nu = 1.5, trace = FALSE,
    verb = 1, ..., sampler = "tgp", chains = 1, n.jobs = NULL)

tgp(X, Z, XX = NULL, BTE = c(2000, 7000, 2), R = 1, m0r1 = FALSE, linburn = FALSE,
    params = NULL, itemps = NULL, pred.n = TRUE, krige = TRUE, zcov = FALSE,
    Ds2x = FALSE, improv = TRUE, sens.p = NULL, trace = FALSE, verb = 1, rmfiles = TRUE,
    ..., sampler = "tgp", chains = 1, n.jobs = NULL)
}
\arguments{
\item{X}{The inputs: a data frame, a matrix or a vector. A factor becomes 0/1 columns after the
numbers, on which a tree only splits.}
\item{Z}{The response: a vector, or a table with one column.}
\item{XX}{Inputs to predict at. Its columns are matched to those of \code{X} by position.}
\item{meanfn, bprior}{The mean within a leaf, and the prior of its coefficients.}
\item{corr, nu}{The correlation function, and the smoothness of \code{"matern"}.}
\item{tree, gamma}{The priors of the tree, and of an input being linear within a leaf.}
\item{params}{All the priors, from \code{\link[tgp]{tgp.default.params}}.}
\item{BTE, R}{The rounds of burn-in, all the rounds, and the interval between saved samples; and how
often to repeat the chain.}
\item{m0r1}{Whether to scale \code{Z} to a mean of 0 and a range of 1.}
\item{linburn}{Whether to begin with the treed linear model.}
\item{itemps}{A ladder for importance tempering, as from \code{\link[tgp]{default.itemps}}.}
\item{pred.n, krige, zcov}{Whether to predict at \code{X}, to keep the kriging moments, and to give
whole covariance matrices.}
\item{Ds2x, improv}{Whether to score \code{XX} by the fall in variance, and by expected improvement.}
\item{sens.p}{The settings of a sensitivity analysis, from \code{\link{sens}}.}
\item{trace}{Whether to keep the output of each saved sample.}
\item{verb}{0 is silent, 1 shows progress, and 2 also prints the settings.}
\item{rmfiles}{There are no scratch files to keep, so \code{FALSE} only warns.}
\item{\dots}{\code{splitmin}, \code{basemax}, \code{minpart}, or any entry of the priors.}
\item{sampler}{\code{"tgp"} is tgp's chain. \code{"exact"} samples the model's true posterior, and
mixes far better.}
\item{chains}{How many independent chains to run and pool.}
\item{n.jobs}{How many threads to use; by default, one for each core. The result does not depend on
it.}
}
\value{
A list of class \code{"tgp"} with tgp's fields. It is plain data, so it can be saved, edited, and
given to tgp's own \code{plot} and \code{tgp.trees}.
}
\seealso{\code{\link{predict.tgp}}, \code{\link{emulate}}}
\examples{
set.seed(1)
fit <- btgp(cars$speed, cars$dist, XX = c(10, 20), sampler = "exact", verb = 0)
fit$ZZ.mean
plot(fit)
}
