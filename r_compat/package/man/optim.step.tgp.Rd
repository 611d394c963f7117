\name{optim.step.tgp}
\alias{optim.step.tgp}
\alias{optim.ptgpf}
\title{Minimise by expected improvement}
\description{
\code{optim.step.tgp} fits a model and proposes the next runs. \code{optim.ptgpf} finds the least
prediction of a fit's most probable state.
}
\usage{
optim.step.tgp(f, rect, model = btgp, prev = NULL, X = NULL, Z = NULL,
    NN = 20 * length(rect), improv = c(1, 5), cands = c("lhs", "tdopt"),
    method = c("L-BFGS-B", "Nelder-Mead", "BFGS", "CG", "SANN", "optimize"), ...)
optim.ptgpf(start, rect, tgp.obj,
    method = c("L-BFGS-B", "Nelder-Mead", "BFGS", "CG", "SANN", "optimize"))
}
\arguments{
\item{f}{The function, of a matrix of points. It is called only if \code{Z} is \code{NULL}.}
\item{rect}{A row of lower and upper bounds for each input.}
\item{model, \dots}{A model function, and its further arguments.}
\item{prev}{The result of the last step, whose optimum becomes a candidate.}
\item{X, Z}{The runs so far, and their results.}
\item{NN, cands}{How many candidates to rank, and whether they are a Latin hypercube or D-optimal.}
\item{improv}{The power of the improvement, and how many runs to propose.}
\item{method}{How the least prediction is sought.}
\item{start}{Where that search begins.}
\item{tgp.obj}{A fit.}
}
\value{
\code{optim.step.tgp} gives the next runs in \code{X}, the model's optimum in \code{progress}, and the
fit in \code{obj}. \code{optim.ptgpf} gives a list like that of \code{\link[stats]{optim}}.
}
\examples{
X <- lhs(20, c(-2, 2))
optim.step.tgp(NULL, c(-2, 2), bgp, X = X, Z = X^2, verb = 0)$progress
}
