# The table stays in tgp. This lets data(exp2d, package = "pytgp") find it.
utils::data("exp2d", package = "tgp", envir = environment())
