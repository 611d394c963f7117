short <- c(20, 60, 2)
runs <- data.frame(a = (1:40 * 7) %% 41 / 41, b = (1:40 * 12) %% 41 / 41)
results <- 3 * (runs$a > 0.5) + runs$b + sin(1:40) / 20
points <- data.frame(a = c(0.2, 0.8), b = c(0.3, 0.6))

quick <- function(model = btlm, X = runs, Z = results, ...) {
  set.seed(1)
  model(X, Z, ..., BTE = short, verb = 0)
}

# The names, kinds and shapes of a value. Lengths that depend on the trees visited are left out.
outline <- function(x, name = "") {
  if (name == "trees") {
    return(names(Find(Negate(is.null), x)))
  }
  if (is.data.frame(x)) {
    return(c(names(x), if (!name %in% c("posts", "parts")) nrow(x)))
  }
  if (is.list(x)) {
    return(c(class(x), Map(outline, x, if (is.null(names(x))) character(length(x)) else names(x))))
  }
  list(mode(x), if (name == "parts") ncol(x) else c(length(x), dim(x)))
}

# What a new R prints for some code, with these environment variables.
in_new_r <- function(code, ...) {
  libraries <- paste0("R_LIBS=", shQuote(paste(.libPaths(), collapse = .Platform$path.sep)))
  arguments <- c("-e", shQuote(code))
  environment <- c(libraries, "R_TESTS=", ...)
  program <- file.path(R.home("bin"), "Rscript")
  suppressWarnings(system2(program, arguments, stdout = TRUE, stderr = TRUE, env = environment))
}
