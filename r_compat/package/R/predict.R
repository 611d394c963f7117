# Prediction from a list of class "tgp", whoever made it and however it was edited since.

# Only what describes the model and its best states crosses to the engine, as bytes.
as_state <- function(fit, name, call) {
  if (!inherits(fit, "tgp")) {
    message <- paste0(name, " must be a fit of class \"tgp\"; got class \"", class(fit)[1], "\"")
    stop(errorCondition(message, class = "pytgp_error", call = call))
  }
  fields <- c(
    "X", "Z", "Xsplit", "BTE", "R", "linburn", "itemps", "ess", "gpcs", "response", "trees",
    "posts", "params", "dparams", "m0r1"
  )
  state <- unclass(fit)[intersect(fields, names(fit))]
  if (!is.null(state$posts)) {
    state$posts <- state$posts[which.max(state$posts$lpost), , drop = FALSE]
    state$trees[-state$posts$height] <- list(NULL)
  }
  marks <- list(class = "tgp", engine = attr(fit, "engine"), sampler = attr(fit, "sampler"))
  serialize(do.call(structure, c(list(state), marks)), NULL, version = 2)
}

predict.tgp <- function(object, XX = NULL, BTE = c(0, 1, 1), R = 1, MAP = TRUE, pred.n = TRUE,
                        krige = TRUE, zcov = FALSE, Ds2x = FALSE, improv = FALSE, sens.p = NULL,
                        trace = FALSE, verb = 0, ..., chains = 1, n.jobs = NULL) {
  call <- sys.call()
  warn_of_unused(list(...), call)
  arguments <- own_arguments()
  arguments$object <- as_state(object, "object", call)
  arguments["XX"] <- list(as_table(XX))
  if (missing(BTE)) {
    arguments$BTE <- NULL # The exact distribution then takes the place of one draw from it.
  }
  arguments <- c(arguments, list(coding = attr(object, "coding"), seed = engine_seed()))
  with_names_of(call_engine("predict", arguments, call), object$X)
}

# tgp passes over these in silence, so they cannot be errors.
warn_of_unused <- function(dots, call) {
  if (length(dots)) {
    names <- paste(names(dots), collapse = ", ")
    message <- paste0("these arguments are not used: ", names, "; new inputs go in XX")
    warning(warningCondition(message, class = "pytgp_warning", call = call))
  }
}

sens <- function(X, Z, nn.lhs, model = btgp, ngrid = 100, span = 0.3, BTE = c(3000, 8000, 10),
                 rect = NULL, shape = NULL, mode = NULL, ...) {
  arguments <- list(
    X = as_table(X), Z = as_table(Z), nn.lhs = nn.lhs, ngrid = ngrid, span = span,
    rect = as_rectangle(rect), shape = shape, mode = mode
  )
  sens.p <- call_engine("sens.p", arguments, sys.call())
  if (is.null(model)) {
    return(sens.p)
  }
  model(X = X, Z = Z, sens.p = sens.p, BTE = BTE, ...)
}
