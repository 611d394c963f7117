# The seven models and the master function. Their arguments are tgp's, and then three of our own.

blm <- function(X, Z, XX = NULL, meanfn = "linear", bprior = "bflat", BTE = c(1000, 4000, 3), R = 1,
                m0r1 = TRUE, itemps = NULL, pred.n = TRUE, krige = TRUE, zcov = FALSE, Ds2x = FALSE,
                improv = FALSE, sens.p = NULL, trace = FALSE, verb = 1, ..., sampler = "tgp",
                chains = 1, n.jobs = NULL) {
  fit_model("blm", own_arguments(), list(...), sys.call())
}

btlm <- function(X, Z, XX = NULL, meanfn = "linear", bprior = "bflat", tree = c(0.5, 2),
                 BTE = c(2000, 7000, 2), R = 1, m0r1 = TRUE, itemps = NULL, pred.n = TRUE,
                 krige = TRUE, zcov = FALSE, Ds2x = FALSE, improv = FALSE, sens.p = NULL,
                 trace = FALSE, verb = 1, ..., sampler = "tgp", chains = 1, n.jobs = NULL) {
  fit_model("btlm", own_arguments(), list(...), sys.call())
}

bcart <- function(X, Z, XX = NULL, bprior = "bflat", tree = c(0.5, 2), BTE = c(2000, 7000, 2),
                  R = 1, m0r1 = TRUE, itemps = NULL, pred.n = TRUE, krige = TRUE, zcov = FALSE,
                  Ds2x = FALSE, improv = FALSE, sens.p = NULL, trace = FALSE, verb = 1, ...,
                  sampler = "tgp", chains = 1, n.jobs = NULL) {
  fit_model("bcart", own_arguments(), list(...), sys.call())
}

bgp <- function(X, Z, XX = NULL, meanfn = "linear", bprior = "bflat", corr = "expsep",
                BTE = c(1000, 4000, 2), R = 1, m0r1 = TRUE, itemps = NULL, pred.n = TRUE,
                krige = TRUE, zcov = FALSE, Ds2x = FALSE, improv = FALSE, sens.p = NULL, nu = 1.5,
                trace = FALSE, verb = 1, ..., sampler = "tgp", chains = 1, n.jobs = NULL) {
  fit_model("bgp", own_arguments(), list(...), sys.call())
}

bgpllm <- function(X, Z, XX = NULL, meanfn = "linear", bprior = "bflat", corr = "expsep",
                   gamma = c(10, 0.2, 0.7), BTE = c(1000, 4000, 2), R = 1, m0r1 = TRUE,
                   itemps = NULL, pred.n = TRUE, krige = TRUE, zcov = FALSE, Ds2x = FALSE,
                   improv = FALSE, sens.p = NULL, nu = 1.5, trace = FALSE, verb = 1, ...,
                   sampler = "tgp", chains = 1, n.jobs = NULL) {
  fit_model("bgpllm", own_arguments(), list(...), sys.call())
}

btgp <- function(X, Z, XX = NULL, meanfn = "linear", bprior = "bflat", corr = "expsep",
                 tree = c(0.5, 2), BTE = c(2000, 7000, 2), R = 1, m0r1 = TRUE, linburn = FALSE,
                 itemps = NULL, pred.n = TRUE, krige = TRUE, zcov = FALSE, Ds2x = FALSE,
                 improv = FALSE, sens.p = NULL, nu = 1.5, trace = FALSE, verb = 1, ...,
                 sampler = "tgp", chains = 1, n.jobs = NULL) {
  fit_model("btgp", own_arguments(), list(...), sys.call())
}

btgpllm <- function(X, Z, XX = NULL, meanfn = "linear", bprior = "bflat", corr = "expsep",
                    tree = c(0.5, 2), gamma = c(10, 0.2, 0.7), BTE = c(2000, 7000, 2), R = 1,
                    m0r1 = TRUE, linburn = FALSE, itemps = NULL, pred.n = TRUE, krige = TRUE,
                    zcov = FALSE, Ds2x = FALSE, improv = FALSE, sens.p = NULL, nu = 1.5,
                    trace = FALSE, verb = 1, ..., sampler = "tgp", chains = 1, n.jobs = NULL) {
  fit_model("btgpllm", own_arguments(), list(...), sys.call())
}

tgp <- function(X, Z, XX = NULL, BTE = c(2000, 7000, 2), R = 1, m0r1 = FALSE, linburn = FALSE,
                params = NULL, itemps = NULL, pred.n = TRUE, krige = TRUE, zcov = FALSE,
                Ds2x = FALSE, improv = TRUE, sens.p = NULL, trace = FALSE, verb = 1, rmfiles = TRUE,
                ..., sampler = "tgp", chains = 1, n.jobs = NULL) {
  fit_model("tgp", own_arguments(), list(...), sys.call())
}

fit_model <- function(model, arguments, dots, call) {
  tables <- c("X", "Z", "XX")
  arguments[tables] <- lapply(arguments[tables], as_table)
  dots <- named_dots(dots, c("splitmin", "basemax"), call)
  fit <- call_engine("fit", c(list(model = model, seed = engine_seed()), arguments, dots), call)
  with_names_of(fit, arguments$X)
}

# The engine gives a repeated name a suffix, which this takes off again.
with_names_of <- function(fit, X) {
  if (is.data.frame(X) && anyDuplicated(names(X)) && is.null(attr(fit, "coding"))) {
    for (field in intersect(c("X", "XX", "Xsplit"), names(fit))) {
      names(fit[[field]]) <- names(X)
    }
  }
  fit
}
