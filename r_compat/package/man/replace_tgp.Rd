\name{replace_tgp}
\alias{replace_tgp}
\title{Make tgp's own functions run on the new engine}
\description{
A wrapper that calls \code{tgp::btgp}, as the learners of \pkg{mlr} do, is not affected by
\code{library(pytgp)}. This puts pytgp's functions into tgp's namespace for the rest of the session.
Nothing else in pytgp alters that namespace. A package that imports tgp's functions by name must be
loaded afterwards.
}
\usage{
replace_tgp(replace = TRUE)
}
\arguments{
\item{replace}{\code{FALSE} puts tgp's own functions back.}
}
\value{Invisibly, whether they had been replaced before.}
\examples{
replace_tgp()
fit <- tgp::blm(cars$speed, cars$dist, verb = 0)
replace_tgp(FALSE)
}
