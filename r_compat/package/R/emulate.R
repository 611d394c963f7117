# The default emulator. A fit holds the bytes of its saved file, so it is plain data too.

emulate <- function(X, Z, XX = NULL, noise.var = NULL, ..., verb = 1, n.jobs = NULL) {
  call <- sys.call()
  arguments <- list(
    X = with_column_names(X), Z = with_column_names(Z), noise.var = as_table(noise.var),
    verb = verb, n.jobs = n.jobs, seed = engine_seed()
  )
  dots <- named_dots(list(...), character(), call)
  fit <- structure(call_engine("emulate", c(arguments, dots), call), class = "emulate")
  if (!is.null(XX)) {
    predicted <- predict(fit, XX)
    fit[names(predicted)] <- predicted
  }
  fit
}

with_column_names <- function(x) {
  x <- as_table(x)
  if (is.matrix(x) && !is.null(colnames(x))) as.data.frame(x) else x
}

predict.emulate <- function(object, XX = newdata, level = 0.9, noise = TRUE, ..., newdata = NULL) {
  warn_of_unused(list(...), sys.call())
  arguments <- list(saved = object$saved, XX = with_column_names(XX), level = level, noise = noise)
  call_engine("predict.emulate", arguments, sys.call())
}

print.emulate <- function(x, ...) {
  cat("An emulator of", toString(x$response, width = 60), "from", x$n, "runs\n")
  cat("Inputs: ", toString(x$inputs, width = 70), "\n", sep = "")
  invisible(x)
}

summary.emulate <- function(object, ...) {
  found <- call_engine("summary.emulate", list(saved = object$saved), sys.call())
  structure(found, class = "summary.emulate")
}

print.summary.emulate <- function(x, ...) {
  cat(x$text, "\n", sep = "")
  invisible(x)
}

# Matplotlib draws it, and R shows the picture in the current plot region.
plot.emulate <- function(x, ...) {
  margins <- graphics::par(mar = c(0, 0, 0, 0))
  on.exit(graphics::par(margins))
  graphics::plot.new()
  arguments <- list(saved = x$saved, inches = graphics::par("pin"))
  dots <- named_dots(list(...), character(), sys.call())
  picture <- call_engine("plot.emulate", c(arguments, dots), sys.call())
  graphics::plot.window(c(0, ncol(picture)), c(0, nrow(picture)), xaxs = "i", yaxs = "i", asp = 1)
  graphics::rasterImage(picture, 0, 0, ncol(picture), nrow(picture))
  invisible(x)
}
