\name{dopt.gp}
\alias{dopt.gp}
\alias{tgp.design}
\title{Choose candidates that are spread out}
\description{
\code{dopt.gp} maximises the determinant of a Gaussian process's correlations. \code{tgp.design} does
so within each leaf of a fit's most probable tree.
}
\usage{
dopt.gp(nn, X = NULL, Xcand, iter = 5000, verb = 0)
tgp.design(howmany, Xcand, out, iter = 5000, verb = 0)
}
\arguments{
\item{nn, howmany}{How many to choose. Each leaf's share is rounded up, so there may be a few more.}
\item{X}{The points that have already been run.}
\item{Xcand}{The candidates.}
\item{out}{A fit.}
\item{iter}{How many exchanges to try.}
\item{verb}{The determinant is printed every so many exchanges.}
}
\value{
\code{dopt.gp} gives a list, with the points in \code{XX} and their rows of \code{Xcand} in
\code{fi}. \code{tgp.design} gives the matrix of the points.
}
\examples{
dopt.gp(3, Xcand = lhs(50, rbind(c(0, 1), c(0, 1))))$XX
}
