\name{sens}
\alias{sens}
\title{Main effects and Sobol indices}
\description{Fits a model, and analyses each of its saved samples, as \code{\link[tgp]{sens}} does.}
\usage{
sens(X, Z, nn.lhs, model = btgp, ngrid = 100, span = 0.3, BTE = c(3000, 8000, 10),
    rect = NULL, shape = NULL, mode = NULL, ...)
}
\arguments{
\item{X, Z}{The inputs, in at least two columns, and the response.}
\item{nn.lhs}{The size of the two Latin hypercubes that are drawn for each sample.}
\item{model}{A model function. \code{NULL} gives just the vector for \code{sens.p}.}
\item{ngrid, span}{At how many values a main effect is found, and the share of the design that each
averages.}
\item{BTE, \dots}{Passed to \code{model}.}
\item{rect, shape, mode}{How the inputs vary, as for \code{\link[tgp]{lhs}}.}
}
\value{The fit, with the analysis in its field \code{sens}.}
\examples{
fit <- sens(trees[1:2], trees$Volume, 50, blm, BTE = c(100, 300, 10), verb = 0)
colMeans(fit$sens$T)
}
