test_that("every name of tgp's is exported, with its arguments and defaults", {
  expect_length(setdiff(getNamespaceExports("tgp"), getNamespaceExports("pytgp")), 0)
  for (name in c(on_engine, "predict.tgp")) {
    theirs <- as.list(formals(get(name, asNamespace("tgp"))))
    ours <- as.list(formals(get(name, asNamespace("pytgp"))))
    expect_identical(ours[seq_along(theirs)], theirs, label = name)
  }
})

test_that("a fit has the layout of tgp's", {
  cases <- list(
    blm = list(),
    btlm = list(XX = points, trace = TRUE),
    bcart = list(XX = as.matrix(points), krige = FALSE, pred.n = FALSE),
    bgp = list(XX = points, zcov = TRUE, corr = "matern"),
    bgpllm = list(XX = points, Ds2x = TRUE, improv = TRUE, trace = TRUE),
    btgp = list(bprior = "b0", itemps = default.itemps(3, c0n0 = c(0, 0), k.min = 0.8)),
    btgpllm = list(XX = points, corr = "exp", linburn = TRUE),
    tgp = list(XX = points, params = tgp.default.params(2, meanfn = "constant")),
    sens = list(nn.lhs = 10)
  )
  for (name in names(cases)) {
    fits <- lapply(c("pytgp", "tgp"), function(package) {
      do.call(quick, c(get(name, asNamespace(package)), cases[[name]]))
    })
    expect_identical(class(fits[[1]]), "tgp")
    expect_equal(outline(fits[[1]]), outline(fits[[2]]), label = name)
    expect_equal(fits[[1]]$dparams, fits[[2]]$dparams, ignore_attr = TRUE, label = name)
  }
})

test_that("both engines predict alike from the fits of either", {
  for (fit in list(quick(btgp), quick(tgp::btgp))) {
    theirs <- state$their_predict(fit, points)
    expect_equal(predict(fit, points)$ZZ.km, theirs$ZZ.km, tolerance = 1e-4)
    expect_identical(attr(predict(fit, points), "engine"), "pytgp")
  }
})

test_that("set.seed decides the result, and later random numbers are as with tgp", {
  first <- quick(btgp, n.jobs = 1)
  later <- runif(1)
  expect_identical(quick(btgp, n.jobs = 2), first)
  expect_false(identical(btgp(runs, results, BTE = short, verb = 0)$Zp.mean, first$Zp.mean))
  quick(tgp::btgp)
  expect_identical(runif(1), later)
})

test_that("tables come in R's forms", {
  fit <- quick(XX = points)
  expect_identical(quick(XX = setNames(points, c("b", "a"))), fit)
  expect_identical(predict(fit, setNames(points, c("b", "a")))$ZZ.km, predict(fit, points)$ZZ.km)
  expect_identical(quick(X = as.matrix(runs), XX = points)$ZZ.mean, fit$ZZ.mean)
  expect_named(quick(X = as.matrix(runs))$X, c("x1", "x2"))
  expect_identical(quick(X = runs["a"], Z = data.frame(y = results), XX = 0.5)$response, "y")
  expect_identical(quick(X = time(Nile), Z = Nile, XX = NULL)$n, 100L)
  expect_identical(quick(X = 1:40, Z = matrix(results))$d, 1L)
  expect_named(predict(quick(X = setNames(runs, c("x", "x"))), points)$XX, c("x", "x"))
  expect_warning(gapped <- quick(XX = rbind(points, NA), improv = TRUE), "XX")
  expect_identical(gapped$nn, 2L)
})

test_that("factors are coded, in a fit and in later points", {
  X <- data.frame(kind = factor(ifelse(runs$a > 0.5, "2", "1")), b = runs$b)
  fit <- btlm(X, results, verb = 0)
  expect_named(fit$X, c("b", "kind=2"))
  predicted <- predict(predict(fit), data.frame(k = c("1", "2"), x = 0.5))
  expect_equal(predicted$ZZ.km, c(0.5, 3.5), tolerance = 0.05)
  expect_error(predict(fit, data.frame("3", 0.5)), "only the levels seen", class = "pytgp_error")
})

test_that("names and choices may be shortened", {
  fit <- quick(btgp, bp = "b0", cor = "mat", pred = FALSE, splitm = 2, s2.p = c(5, 5))
  expect_identical(fit$params[c("bprior", "corr")], list(bprior = "b0", corr = "matern"))
  expect_identical(c(fit$params$tree[4], fit$params$s2.p), c(2, 5, 5))
  expect_null(fit$Zp.mean)
})

test_that("edits to a fit take effect", {
  fit <- quick(btgp)
  edited <- fit
  edited$Xsplit <- rbind(fit$Xsplit, c(2, 2))
  expected <- state$their_predict(edited, points)$ZZ.km
  expect_equal(predict(edited, points)$ZZ.km, expected, tolerance = 1e-4)
  expect_gt(max(abs(predict(fit, points)$ZZ.km - expected)), 1e-2)
  edited$params$s2.p <- c(9, 9)
  expect_warning(predict(edited), "params is used")
  edited$trees <- NULL
  expect_error(predict(edited), "object must have the fields", class = "pytgp_error")
})

test_that("warnings and errors are conditions, in R's words", {
  expect_error(quick(pred.n = 2), "pred.n must be TRUE or FALSE", class = "pytgp_error")
  expect_error(quick(bprio = "b0", nonsense = 1), "nonsense", class = "pytgp_error")
  expect_error(quick(X = list(sum)))
  expect_error(quick(tree = sum), "tree must hold numbers", class = "pytgp_error")
  expect_warning(quick(Ds2x = TRUE), "Ds2x needs XX", class = "pytgp_warning")
  expect_warning(predict(quick(), newdata = points), "not used: newdata")
  expect_output(btlm(runs, results, BTE = short, verb = 2), "n=40, d=2")
})

test_that("designs and steps of optimisation have tgp's layout", {
  fit <- quick()
  square <- rbind(c(0, 1), c(0, 1))
  candidates <- lhs(30, square)
  chosen <- dopt.gp(3, runs, candidates)
  expect_equal(outline(chosen), outline(tgp::dopt.gp(3, runs, candidates)))
  expect_identical(chosen$XX, candidates[chosen$fi, ])
  expect_identical(ncol(tgp.design(4, candidates, fit)), 2L)
  best <- optim.ptgpf(c(0.2, 0.5), square, fit)
  expect_equal(outline(best), outline(tgp::optim.ptgpf(c(0.2, 0.5), square, fit)))
  expect_equal(best$value, predict(fit, t(best$par))$ZZ.km)
  step <- NULL
  for (kind in c("tdopt", "tdopt", "lhs")) {
    step <- optim.step.tgp(NULL, square, btlm, step, runs, results, cands = kind, verb = 0)
    expect_named(step$progress, c("x1", "x2", "z", "improv"))
    expect_lt(step$progress$z, 0.2)
  }
})
