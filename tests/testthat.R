if (requireNamespace("testthat", quietly = TRUE)) {
  library(testthat)
  library(genpolicy)
  test_check("genpolicy")
}
