\name{reexports}
\docType{import}
\alias{reexports}
\alias{default.itemps}
\alias{exp2d.rand}
\alias{exp2d.Z}
\alias{fried.bool}
\alias{friedman.1.data}
\alias{hist2bar}
\alias{interp.loess}
\alias{itemps.barplot}
\alias{lhs}
\alias{mapT}
\alias{mean0.range1}
\alias{partition}
\alias{tgp.default.params}
\alias{tgp.trees}
\alias{exp2d}
\title{What comes from tgp as it is}
\description{
These are tgp's own, and so are \code{plot} and \code{print} for a fit:
\code{\link[tgp]{default.itemps}}, \code{\link[tgp]{exp2d.rand}}, \code{\link[tgp]{exp2d.Z}},
\code{\link[tgp]{fried.bool}}, \code{\link[tgp]{friedman.1.data}}, \code{\link[tgp]{hist2bar}},
\code{\link[tgp]{interp.loess}}, \code{\link[tgp]{itemps.barplot}}, \code{\link[tgp]{lhs}},
\code{\link[tgp]{mapT}}, \code{\link[tgp]{mean0.range1}}, \code{\link[tgp]{partition}},
\code{\link[tgp]{tgp.default.params}}, \code{\link[tgp]{tgp.trees}}, \code{\link[tgp]{exp2d}}.
}
\keyword{internal}
