test_that("fits survive a file and forked workers", {
  fits <- list(quick(btgp), emulate(runs, results, verb = 0))
  path <- tempfile()
  saveRDS(fits, path)
  means <- function(fit) predict(fit, points)$ZZ.mean
  expect_identical(lapply(readRDS(path), means), lapply(fits, means))
  skip_on_os("windows")
  expect_identical(parallel::mclapply(fits, means, mc.cores = 2), lapply(fits, means))
  forked <- parallel::mclapply(1:2, function(each) quick(btgp), mc.cores = 2)
  expect_identical(forked[[2]], fits[[1]])
})

test_that("the exact sampler and several chains are on offer", {
  fit <- quick(btgp, sampler = "exact", chains = 2, XX = points + 1)
  expect_identical(c(fit$ess, nrow(fit$Xsplit)), c(40, 40))
  expect_identical(attr(predict(fit, MAP = FALSE, BTE = short), "sampler"), "exact")
})

test_that("emulate predicts, summarises and plots", {
  X <- cbind(runs, kind = rep(c("p", "q"), 20))
  Z <- cbind(cost = runs$a^2 + (X$kind == "q"), life = runs$b)
  new <- data.frame(kind = "q", points)
  fit <- emulate(X, Z, new, rehearse = FALSE, verb = 0)
  expect_equal(fit$ZZ.mean, cbind(cost = points$a^2 + 1, life = points$b), tolerance = 0.01)
  expect_identical(predict(fit, newdata = new)$ZZ.q2, fit$ZZ.q2)
  expect_true(all(predict(fit, new, level = 0.5)$ZZ.q2 < fit$ZZ.q2))
  expect_gt(summary(fit)$importance["b", "life"], 0.99)
  expect_output(print(summary(fit)), "cost")
  expect_output(print(fit), "cost, life from 40 runs")
  pdf(path <- tempfile())
  plot(fit, proj = "a", at = list(b = 0.5))
  dev.off()
  expect_gt(file.size(path), 2e4)
  expect_error(emulate(X, Z, limts = c(0, 2)), "did you mean 'limits'")
})

test_that("tgp's namespace changes only on request", {
  engine <- function() attr(quick(tgp::blm), "engine")
  expect_null(engine())
  replace_tgp()
  expect_identical(engine(), "pytgp")
  replace_tgp(FALSE)
  expect_null(engine())
})

test_that("a missing Python gets one sentence with the cure", {
  skip_on_os("windows")
  code <- "library(pytgp, quietly = TRUE); cat(tryCatch(blm(1:9, 1:9), error = conditionMessage))"
  said <- in_new_r(code, "PYTGP_PYTHON=/no/such/python")
  expect_match(said, "^pytgp's Python was not found at .* -m pytgp.r_compat install", all = TRUE)
})
