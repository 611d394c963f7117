# Runs the demos and examples that are installed with tgp, on pytgp's engine, with short chains.
#
#     Rscript tests/r_demos.R [demos] [examples]
#
# They are run unread. It prints a line for each, with the number of calls that reached the engine.

library(pytgp)
options(device = function(...) pdf(NULL))

most_samples <- 20
calls <- 0
engine <- utils::getFromNamespace("call_engine", "pytgp")

# Their chains, repeats and ladders are cut down. So is a sensitivity analysis's design.
shortened <- function(name, arguments, call) {
  calls <<- calls + 1
  if (!is.null(arguments$BTE) && arguments$BTE[2] > 2 * most_samples) {
    arguments[c("BTE", "R")] <- list(c(most_samples, 2 * most_samples, 1), 1)
  }
  if (!is.null(arguments$sens.p)) {
    arguments$sens.p[1] <- min(arguments$sens.p[1], 50)
  }
  engine(name, arguments, call)
}
utils::assignInNamespace("call_engine", shortened, "pytgp")
utils::assignInNamespace("tgp", function(...) stop("tgp's own engine was called"), "tgp")

run <- function(name, path) {
  calls <<- 0
  set.seed(1)
  outcome <- tryCatch(
    {
      capture.output(suppressWarnings(source(path, new.env(), print.eval = TRUE)))
      "ok"
    },
    error = function(error) paste("FAILED:", gsub("\\s+", " ", conditionMessage(error)))
  )
  cat(name, calls, outcome, "\n")
}

parts <- commandArgs(trailingOnly = TRUE)
if ("demos" %in% parts) {
  for (path in list.files(system.file("demo", package = "tgp"), "[.]R$", full.names = TRUE)) {
    run(basename(path), path)
  }
}
if ("examples" %in% parts) {
  pages <- tools::Rd_db("tgp")
  for (name in names(pages)) {
    path <- tempfile()
    tools::Rd2ex(pages[[name]], path, commentDontrun = FALSE, commentDonttest = FALSE)
    if (file.exists(path)) run(name, path)
  }
}
