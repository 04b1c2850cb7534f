# Code is written on one machine and may be read on another. .ci/run runs the export tests both with
# long doubles and without them.
for (package in c("DBI", "RSQLite")) skip_if_not_installed(package)

set.seed(1)
numbers <- c(
  rnorm(300) * 10^sample(-40:40, 300, TRUE), round(runif(300, -99, 99), sample(0:13, 300, TRUE)),
  outer(2^c(-1000, -63:-61, -1:1, 52:54, 62:63, 1023), 1 + c(-2^-53, 0, 2^-52)),
  0, 10^(-24:24), 1e15 + 1, 0.1 + 0.2, .Machine$double.xmax
)

test_that("R reads back every number, with its attributes", {
  values <- list(
    numbers, c(a = pi, b = NA, c = -Inf, d = NaN), NA_real_, numeric(), .Date(1e4 + 1 / 3),
    list(alpha = 1 / 3, list(2^60, "a", TRUE, NULL)), matrix(sqrt(1:4), 2)
  )
  for (x in values) expect_identical(eval(str2lang(r_constant(x)), baseenv()), x)
})

test_that("a decimal is kept only if every machine reads it alike", {
  short <- c("0", "0.1", "(-64.35)", "1e-22", "123456789012345", "0.333333333333333")
  expect_identical(r_number(c(0, 0.1, -64.35, 1e-22, 123456789012345, 0.333333333333333)), short)
  # 1e-23 needs a power of ten that is not a double. 0.002877 is so near the midpoint of two doubles
  # that it is the first without long doubles, and the second with them.
  long <- c("0x1.82db34012b251p-77", "0x1.791819d2391d5p-9", "0x1.791819d2391d6p-9")
  expect_identical(r_number(as.double(long)), long)
  # One division of exact doubles is what a machine without long doubles does.
  kept <- numbers[!grepl("0x", r_number(numbers))]
  expect_gt(length(kept), 250)
  text <- sprintf("%.14e", kept)
  digits <- sub("0*e.*", "", text)
  power <- as.integer(sub(".*e", "", text)) - nchar(sub(".*[.]", "", digits))
  whole <- as.double(sub(".", "", digits, fixed = TRUE))
  expect_identical(whole * 10^pmax(power, 0) / 10^pmax(-power, 0), kept)
})

for (name in c("sqlite", "postgres", "mysql")) {
  test_that(paste(name, "reads back every number"), {
    database <- local_database(name)
    for (id in c(name, if (name != "mysql") "default")) {
      cases <- paste("WHEN", seq_along(numbers), "THEN", sql_dialect(id)$number(numbers))
      sql <- paste("CASE WHEN x = CASE i", paste(cases, collapse = " "), "END THEN 'same' END")
      same <- query_table(database, sql, data.frame(i = seq_along(numbers), x = numbers))
      expect_identical(same, rep("same", length(numbers)))
    }
  })
}

test_that("a patient one double from a cut on a logarithm gets predict()'s arm", {
  data <- data.frame(x = exp(seq(0, 5, length.out = 200)))
  for (cut in c(3, 20, 70)) {
    fit <- planted_fit("log(x)", data, data$x > cut, policy = tree_policy(1))
    near <- data.frame(x = exp(fit$rule$root$cut) * (1 + -12:12 * 2^-53))
    expect_exported(fit, near)
    expect_match(export_rule(fit, "r"), "# 0x1[.0-9a-f]+p\\+[0-9] is [0-9.]+\n")
  }
})
