stump <- function(...) planted_fit(..., policy = tree_policy(1, bins = 200))

sides <- function(...) tree_nodes(stump(...))$label[-1]

test_that("the raw range ends on the last double that the transform lets in", {
  calls <- expression(
    log2(.v1), log1p(.v1), sqrt(.v1 + 3), 5 - 3 * log(base = 10, .v1), exp(-.v1 / 7), .v1^3,
    scale(.v1, 3.3, 0.7), pmin(log(.v1), 4), abs(.v1 - 65), I((.v1 - 1)^2), round(.v1 / 3), 2^.v1
  )
  for (e in calls) {
    for (cut in c(0.3, 0.5, 1.9, 2)) {
      raw <- raw_range(e, c(-Inf, cut))
      expect_identical(raw$core, quote(.v1))
      ends <- raw$range[abs(raw$range) < 1e100]
      x <- c(ends, next_double(ends, 1), next_double(ends, -1), seq(-80, 80, by = 0.25))
      inside <- as.vector(suppressWarnings(eval(e, list(.v1 = x))) <= cut) %in% TRUE
      expect_identical(x >= raw$range[1] & x <= raw$range[2], inside)
    }
  }
  for (e in expression(1 / .v1, sin(.v1), .v1 / .v2, log(10, .v1))) {
    expect_identical(raw_range(call("sqrt", e), c(0, 2))$core, e)
  }
  expect_identical(next_double(c(1, 1.5, -2), 1), c(1 + 2^-52, 1.5 + 2^-52, -2 + 2^-52))
})

test_that("a cut on a monotone transform is worded on the column", {
  data <- data.frame(er = rep(0:20, each = 10), titre = rep(2^(0:6), each = 30))
  expect_identical(sides("log1p(er)", data, data$er > 5), c("er <= 5", "er >= 6"))
  expect_identical(sides("log2(titre)", data, data$titre > 4), c("titre <= 4", "titre > 4"))
  expect_identical(sides("I(-er)", data, data$er >= 5), c("er >= 5", "er < 5"))
  expect_identical(sides("I(er >= 7)", data, data$er >= 7), c("er < 7", "er >= 7"))
  expect_identical(
    sides("abs(er - 10)", data, abs(data$er - 10) <= 3),
    c("er >= 7 and er <= 13", "(er < 7 or er > 13)")
  )
  data$age <- data$er + 40
  expect_identical(sides("I(age^2)", data, data$age > 50), c("age <= 50", "age >= 51"))
  expect_match(sides("sin(er)", data, sin(data$er) > 0), "^sin\\(er\\)")
  data$er[1:4] <- NA
  expect_identical(sides("log1p(er)", data, data$er > 5)[2], "er >= 6 or missing")
})

test_that("the cut as printed parts patients as predict() does", {
  data <- data.frame(crp = exp(seq(-3, 4, length.out = 150)))
  fit <- stump("log(crp)", data, data$crp > 3)
  label <- tree_nodes(fit)$label[3]
  cut <- as.double(sub("crp > ", "", label))
  new <- data.frame(crp = cut + c(-1e-5, 0, 1e-5))
  expect_identical(eval(str2lang(label), new), predict(fit, new) == "drug")
  data$crp[100] <- 5.123456701
  fit <- stump("I(crp > 5.1234567015)", data, data$crp > 5.1234567015)
  expect_identical(eval(str2lang(tree_nodes(fit)$label[3]), data), predict(fit) == "drug")
})

test_that("dates, times and durations read as such", {
  data <- data.frame(onset = as.Date("2020-01-01") + rep(0:20, each = 10), x = 1:3)
  late <- data$onset > "2020-01-09"
  for (term in c("as.numeric(onset)", "as.numeric(onset - as.Date('2019-05-05'))")) {
    expect_identical(sides(term, data, late), c("onset <= 2020-01-09", "onset > 2020-01-09"))
  }
  data$wait <- as.difftime(rep(0:20, each = 10), units = "weeks")
  expect_identical(sides("as.numeric(wait)", data, late), c("wait <= 8 weeks", "wait > 8 weeks"))
  data$seen <- as.POSIXct("2020-01-01", tz = "UTC") + 3600 * rep(0:20, each = 10)
  expect_match(sides("as.numeric(seen)", data, late), "^seen [<=>]+ 2020-01-01 08:..:.. UTC$")
  data$onset[c(1, 210)] <- NA
  expect_match(
    sides("I(as.numeric(onset) + x / 10)", data, late), "missing onset counts as 2020-01-11"
  )
})
