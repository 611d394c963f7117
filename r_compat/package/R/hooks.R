# How this package comes to stand in for tgp.

on_engine <- c(
  "blm", "btlm", "bcart", "bgp", "bgpllm", "btgp", "btgpllm", "tgp",
  "sens", "dopt.gp", "tgp.design", "optim.step.tgp", "optim.ptgpf"
)

# Scripts test class(fit) == "tgp", so a fit can have no class of ours to dispatch on. The method is
# therefore put in the table of stats, where tgp put its own. tgp's namespace is not touched.
set_predict <- function(method) {
  registerS3method("predict", "tgp", method, envir = asNamespace("stats"))
}

.onLoad <- function(libname, pkgname) {
  state$their_predict <- utils::getS3method("predict", "tgp")
  set_predict(predict.tgp)
}

# tgp is attached first, so that a later library(tgp) cannot hide these functions. That they hide
# tgp's is the whole point, and needs no message.
.onAttach <- function(libname, pkgname) {
  assign(".conflicts.OK", TRUE, envir = as.environment(paste0("package:", pkgname)))
}

.onUnload <- function(libpath) {
  replace_tgp(FALSE)
  set_predict(state$their_predict)
}

replace_tgp <- function(replace = TRUE) {
  if (!isTRUE(replace) && !isFALSE(replace)) {
    message <- paste("replace must be TRUE or FALSE; got", deparse(replace, nlines = 1))
    stop(errorCondition(message, class = "pytgp_error", call = sys.call()))
  }
  was_replaced <- !is.null(state$theirs)
  if (replace && !was_replaced) {
    state$theirs <- mget(on_engine, envir = asNamespace("tgp"))
    rebind(mget(on_engine, envir = asNamespace("pytgp")))
  } else if (!replace && was_replaced) {
    rebind(state$theirs)
    state$theirs <- NULL
  }
  invisible(was_replaced)
}

rebind <- function(functions) {
  attached <- lapply(intersect("package:tgp", search()), as.environment)
  for (place in c(asNamespace("tgp"), attached)) {
    names <- intersect(names(functions), ls(place))
    lapply(names, unlockBinding, env = place)
    list2env(functions[names], place)
    lapply(names, lockBinding, env = place)
  }
}
