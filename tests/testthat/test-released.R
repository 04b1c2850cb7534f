files <- Sys.glob(test_path("fixtures", "results-*.rds"))
releases <- lapply(files, readRDS)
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

test_that("seeded scripts give each release's arms, and its figures within 1%", {
  now <- current()
  results <- released("results")
  expect_setequal(names(results), names(now))
  versions <- numeric_version(sub(".*-(.*)[.]rds$", "\\1", files))
  version <- rep(versions, lengths(lapply(releases, `[[`, "results")))
  for (i in seq_along(results)) {
    case <- names(results)[i]
    then <- results[[i]]
    # Since 0.3.0 the averaged model has new priors, a new allowance and whole points.
    has_changed <- startsWith(case, "averaged") && version[i] < "0.4.0"
    if (!is.null(then$fit)) {
      agreement <- mean(now[[case]]$arms == then$arms, na.rm = TRUE)
      expect_gt(agreement, if (has_changed) 0.95 else 0.99, label = case)
    }
    # The solver's steps are its own affair, and rounding picks among trees that give the same arms.
    then$solver$trace <- then$arms <- NULL
    if (!is.null(then$tidy$leaf)) then$tidy <- NULL
    # With `race_rows` so small, later folds are other ones: see "Upgrading".
    if (case == "recommended raced") then <- then["fit"]
    # Its gain without bias moves little.
    if (has_changed) {
      moved <- abs(now[[case]]$evaluation$estimate[1] - then$evaluation$estimate[1])
      expect_lt(moved, then$evaluation$std_error[1], label = case)
      then <- then["next_draw"]
    }
    for (part in names(then)) {
      # No optimum enters these.
      is_exact <- part %in% c("scores", "given", "worst", "balance", "next_draw")
      expect_equal(
        released_part(now[[case]][[part]], then[[part]]), then[[part]],
        tolerance = if (is_exact) 1e-4 else 0.01, label = paste(case, part)
      )
    }
  }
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
