releases <- lapply(Sys.glob(test_path("fixtures", "results-*.rds")), readRDS)
released <- function(part) do.call(c, lapply(releases, `[[`, part))

# A list or a table may gain elements.
released_part <- function(now, then) {
  if (!is.list(then) || !is.list(now)) {
    return(now)
  }
  now <- now[names(then)]
  now[] <- Map(released_part, now, then)
  now
}

current <- local({
  results <- NULL
  function() {
    skip_on_cran()
    skip_if_not_installed("survival")
    skip_if_not_installed("generics")
    results <<- results %||% released_results()
  }
})

test_that("on any platform, seeded results are near those of every release", {
  results <- released("results")
  for (i in seq_along(results)) {
    case <- names(results)[i]
    then <- results[[i]]
    now <- current()[[case]]
    # No optimum enters these.
    for (part in intersect(names(then), c("scores", "given", "worst", "balance"))) {
      figures <- released_part(now[[part]], then[[part]])
      expect_equal(figures, then[[part]], tolerance = 1e-4, label = paste(case, part))
    }
    if (is.null(then$fit)) next
    expect_lt(abs(now$fit$worst - then$fit$worst), 0.05, label = case)
    expect_gt(mean(now$arms == then$arms, na.rm = TRUE), 0.85, label = case)
  }
})

test_that("seeded results are those of every release", {
  skip_unless_pinned_here()
  now <- current()
  results <- released("results")
  expect_setequal(names(results), names(now))
  for (i in seq_along(results)) {
    case <- names(results)[i]
    for (part in names(results[[i]])) {
      then <- results[[i]][[part]]
      figures <- now[[case]][[part]]
      expect_equal(released_part(figures, then), then, tolerance = 1e-6, label = paste(case, part))
    }
  }
})

test_that("a path that overtakes its fit only by exchanging solutions is that of 0.1.0", {
  skip_unless_pinned_here()
  trial <- transform(make_trial(150, 15), y = rnorm(150))
  fit <- fit_trial(trial, gamma = 1.3, policy = logistic_policy(0))
  path <- as.data.frame(policy_path(fit, c(1, 1.3, 2, 3)))
  expect_gt(path$worst[2], fit$worst)
  expect_equal(path$worst, c(0.4615813, 0.3199511, 0.0951012, -0.1064258), tolerance = 1e-6)
})

test_that("released functions keep their arguments, defaults and order", {
  arguments <- released("arguments")
  for (i in seq_along(arguments)) {
    name <- names(arguments)[i]
    then <- arguments[[i]]
    now <- vapply(formals(get(name, asNamespace("genpolicy"))), deparse1, "")
    expect_identical(now[names(now) %in% names(then)], then, label = name)
    by_position <- seq_len(match("...", c(names(then), "...")) - 1)
    expect_identical(now[by_position], then[by_position], label = name)
  }
  expect_true(all(released("exports") %in% getNamespaceExports("genpolicy")))
})

test_that("a worst case under a hidden trait has the last bit of 0.3.0, which picks among trees", {
  skip_unless_pinned_here()
  worst <- cpp_scarf_worst_case((1:5000 %% 97) / 7 - 6, (1:5000 %% 5) / 3, rep(1, 5000), 2)
  expect_identical(sprintf("%a", worst), "0x1.087ea23ea9a1cp+1")
})
