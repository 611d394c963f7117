\name{emulate}
\alias{emulate}
\alias{predict.emulate}
\alias{summary.emulate}
\alias{plot.emulate}
\title{Fit an emulator, with nothing to tune}
\description{
It fits Gaussian processes of several kinds, with and without transforms and trees, and combines those
that best predict rows that were left out. For new work it is more accurate than \code{\link{btgp}}.
}
\usage{
emulate(X, Z, XX = NULL, noise.var = NULL, ..., verb = 1, n.jobs = NULL)
\method{predict}{emulate}(object, XX = newdata, level = 0.9, noise = TRUE, ..., newdata = NULL)
\method{summary}{emulate}(object, ...)
\method{plot}{emulate}(x, ...)
}
\arguments{
\item{X}{The inputs: numbers, factors or text.}
\item{Z}{The response, or a column for each of several outputs.}
\item{XX, newdata}{Inputs to predict at; in \code{predict}, by default those of the runs. Columns are
matched by name if all the names are there, and otherwise by position.}
\item{noise.var}{The variance of the noise, if it is known. 0 interpolates.}
\item{\dots}{For \code{emulate}, further arguments of the Python function, such as
\code{limits = c(0, 100)}, \code{log.inputs = "rate"} or \code{periodic = list(angle = 360)}. For
\code{plot}: \code{proj}, the one or two inputs to show, and \code{at}, a list of values for others.}
\item{verb, n.jobs}{As for \code{\link{btgp}}.}
\item{object, x}{A fit.}
\item{level}{The share that the interval is to hold.}
\item{noise}{Whether to predict new results, or the surface without its noise.}
}
\value{
\code{emulate} gives a list of class \code{"emulate"}, which \code{saveRDS} can keep. With \code{XX}
it also has the fields that \code{predict} gives: the mean \code{ZZ.mean}, the variance \code{ZZ.s2},
the median \code{ZZ.med}, and the interval from \code{ZZ.q1} to \code{ZZ.q2}. \code{summary} prints
what was found, and has each input's share of the variance in \code{importance}.
}
\examples{
fit <- emulate(faithful["waiting"], faithful$eruptions, verb = 0)
predict(fit, c(55, 80))$ZZ.mean
summary(fit)
}
