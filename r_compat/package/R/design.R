# D-optimal designs, and minimisation by expected improvement.

as_rectangle <- function(rect) {
  if (is.data.frame(rect)) as.matrix(rect) else rect
}

dopt.gp <- function(nn, X = NULL, Xcand, iter = 5000, verb = 0) {
  if (identical(as.numeric(nn), 0)) {
    return(NULL) # As in tgp, this takes no random number.
  }
  arguments <- list(nn = nn, X = as_table(X), Xcand = as_table(Xcand), iter = iter, verb = verb)
  call_engine("dopt.gp", c(arguments, seed = engine_seed()), sys.call())
}

tgp.design <- function(howmany, Xcand, out, iter = 5000, verb = 0) {
  call <- sys.call()
  arguments <- list(
    howmany = howmany, Xcand = as_table(Xcand), out = as_state(out, "out", call),
    coding = attr(out, "coding"), iter = iter, verb = verb, seed = engine_seed()
  )
  call_engine("tgp.design", arguments, call)
}

optim.ptgpf <- function(start, rect, tgp.obj,
                        method = c("L-BFGS-B", "Nelder-Mead", "BFGS", "CG", "SANN", "optimize")) {
  call <- sys.call()
  arguments <- list(
    start = if (missing(start)) NULL else as.numeric(unlist(start)), rect = as_rectangle(rect),
    tgp.obj = as_state(tgp.obj, "tgp.obj", call), method = match.arg(method), seed = engine_seed()
  )
  call_engine("optim.ptgpf", arguments, call)
}

# It runs here and not in Python, since `model` may be any function of the user's.
optim.step.tgp <- function(f, rect, model = btgp, prev = NULL, X = NULL, Z = NULL,
                           NN = 20 * length(rect), improv = c(1, 5), cands = c("lhs", "tdopt"),
                           method = c("L-BFGS-B", "Nelder-Mead", "BFGS", "CG", "SANN", "optimize"),
                           ...) {
  rect <- matrix(as_rectangle(rect), ncol = 2)
  method <- match.arg(method)
  inputs <- seq_len(nrow(rect))
  if (is.null(Z)) {
    X <- if (is.null(X)) lhs(10 * nrow(rect), rect) else X
    Z <- f(X)
  }
  XX <- candidates(NN, rect, match.arg(cands), X, prev)
  if (!is.null(prev)) {
    XX <- rbind(XX, as.numeric(prev$progress[nrow(prev$progress), inputs]))
  }
  improv <- c(improv, min(5, nrow(XX)))[1:2]
  fit <- model(X = X, Z = Z, XX = XX, improv = improv, ...)

  places <- rbind(if (!is.null(fit$Zp.mean)) as.matrix(fit$X), XX)
  start <- places[which.min(c(fit$Zp.mean, fit$ZZ.mean)), ]
  optimum <- optim.ptgpf(start, rect, fit, method)
  progress <- data.frame(t(c(optimum$par, optimum$value, max(fit$improv$improv))))
  names(progress) <- c(paste0("x", inputs), "z", "improv")
  list(X = XX[fit$improv$rank <= improv[2], , drop = FALSE], progress = progress, obj = fit)
}

candidates <- function(count, rect, kind, X, prev) {
  if (kind == "lhs") {
    return(lhs(count, rect))
  }
  many <- lhs(10 * count, rect)
  if (is.null(prev)) dopt.gp(count, X, many)$XX else tgp.design(count, many, prev$obj)
}
