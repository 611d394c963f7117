# Writes the files of recordings/workspaces: one small fit, among every kind of object that R saves.
suppressMessages(library(tgp))
set.seed(1)
x <- seq(0, 1, length = 12)
fit <- blm(scale(x), sin(4 * x), verb = 0, BTE = c(10, 30, 2))
frame <- data.frame(y = c(0, 1, 0, 1, 1), x = 1:5)
others <- list(
  function(a) a + 1, compiler::cmpfun(function(a) for (i in 1:3) a <- a + i), sum,
  glm(y ~ x, binomial, frame), table(frame), within(frame, z <- scale(x)), as.raw(1:5),
  ts(1:24, frequency = 12), new.env(), y ~ x, expression(a + b), 1i, asNamespace("stats"),
  methods::setClass("P", representation(a = "numeric"))(a = 1), methods::new("externalptr"),
  1:1e3, as.character(1:10), factor(c("a", NA)), c(NA, NaN, Inf), c("a b\n", "é", NA, ""),
  Reduce(function(a, b) call("+", a, b), 1:1500)
)
setwd(commandArgs(trailingOnly = TRUE))
save(others, fit, file = "everything.RData")
save(others, fit, file = "version-2.RData", version = 2, compress = "xz")
save(others, fit, file = "hexadecimal.RData", ascii = NA, compress = "bzip2")
saveRDS(fit, "alone.rds")
saveRDS(list(fit, more = list(deep = list(1, fit))), "nested.rds")
writeBin(serialize(fit, NULL, xdr = FALSE), "native.rds")
