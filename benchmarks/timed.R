# Times the calls that speed.py has saved, in tgp and in pytgp. They take turns.
#
#     Rscript timed.R CALLS.rds SECONDS.csv

suppressMessages(library(pytgp))
paths <- commandArgs(trailingOnly = TRUE)

seconds <- function(package, call) {
  model <- getExportedValue(package, call$model)
  start <- Sys.time()
  do.call(model, call$arguments)
  as.numeric(Sys.time() - start, units = "secs")
}

# The median over as many seeds as take tgp two seconds, and at least five.
compared <- function(call) {
  times <- NULL
  while (NROW(times) < 5 || (sum(times[, 1]) < 2 && nrow(times) < 51)) {
    set.seed(NROW(times))
    times <- rbind(times, c(seconds("tgp", call), seconds("pytgp", call)))
  }
  apply(times, 2, median)
}

# By itself, as the same call is timed in Python.
alone <- function(call) c(NA, median(replicate(21, seconds("pytgp", call))))

calls <- readRDS(paths[1])
setwd(tempdir()) # tgp writes files as it runs.
first <- c(NA, seconds("pytgp", calls$suite[[1]]))
found <- t(cbind(first, sapply(calls$suite, compared), sapply(calls$bridged, alone)))
write.table(found, paths[2], sep = ",", na = "nan", row.names = FALSE, col.names = FALSE)
