testthat::test_check("pytgp")
