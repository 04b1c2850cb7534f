# A points score: an index rule on a few terms, which may be steps, hinges and products. The core
# chooses the terms, as src/core/solver/term_search.h describes, and MMCCP then fits them. The
# arguments are those of solve_policy(), and effects-design.R describes `terms`.

points_tuning <- list(most = 12, close = 0.003, ridge = 1e-4)

#' @param start List of the `terms`, their `center` and `scale`, and a first `theta`; or a rule.
#' @param ideal Number, the ideal_worst() of the problem, or of a sample of it.
#' @return A list from new_solution().
#' @noRd
fit_points <- function(policy, problem, bias, control, start, ideal) {
  if (nrow(start$terms) == 0) {
    return(revise(best_constant(problem, bias), policy = policy))
  }
  on_terms <- revise(
    problem,
    x = shape_values(problem$x, start$terms),
    moments = c(start[c("center", "scale")], list(gap = 0 * start$scale))
  )
  ridged <- revise(policy, penalty = policy$penalty %||% (0.01 / nrow(problem$x)))
  control$informed <- FALSE
  search <- function(losses, last) {
    last$state <- NULL
    priced_rule(ridged, on_terms, bias, losses, control, last)
  }
  first <- search(tilted_losses(bias, problem, ideal), list(rule = start))
  run <- iterate_minimax(
    bias, problem, first, search, function(solution) rule_arms(solution$rule, on_terms$x),
    1e-4 * mean_stake(problem)
  )
  best <- revise(run$best, objective = min(run$trace), state = NULL)
  solution <- round_flags(best, on_terms, bias, start$terms)
  revise(solution, best = 1L, traces = as_traces(problem, run$trace), policy = policy)
}

# What rules on averaged effects are measured against: each patient's own best arm, on a sample if
# the trial is large. The arguments are those of solve_policy().

# A larger trial's class and terms are chosen on this many of its patients.
choosing_rows <- 4000

#' Patients at even steps of weight, in the order of their losses. That order knows nothing of
#' how the rows, columns or arms were arranged, and it spreads the sample over the range of effects.
#' @return Their problem; or `problem` itself, unless it is more than twice as large.
#' @noRd
even_sample <- function(problem, size = choosing_rows) {
  if (nrow(problem$x) <= 2 * size) {
    return(problem)
  }
  rows <- spread_evenly(rowSums(problem$losses), problem$weights, size)
  problem$patients <- problem$patients / problem$weights
  problem$weights[] <- 1
  problem_rows(problem, rows)
}

#' @return A number: the worst case if each patient got their own best arm, within any cap.
#' @noRd
ideal_worst <- function(problem, bias) {
  best_arms <- function(losses, last) max.col(-priced_losses(losses, problem), "first")
  tolerance <- 1e-5 * mean_stake(problem)
  min(iterate_minimax(
    bias, problem, best_arms(problem$losses), best_arms, identity, tolerance
  )$trace)
}

# From a fitted score to one in few digits, if it is not to have the whole points of policy-whole.R.
# The rule as printed is the rule as used, and neither step lets the covariates' units change any
# trial patient's arm.
#
# A rule's `points` are a matrix like its `theta`, for the terms in their own units. They are 0 for
# its `reference` arm and for arms that nobody gets, and ties go to the reference.

rounding_tuning <- list(
  # The largest yes-or-no term gets the first of these points that costs no more than `close`.
  ladder = c(1, 2, 3, 5, 10, 20, 50, 100), close = 0.001,
  # Digits are tried on this many patients nearest the threshold, and confirmed on all.
  rows = 2000
)

#' Gives terms with two values a whole number of points, which needs no units
#' @param solution List from new_solution(), for `problem`.
#' @param problem List from new_problem(), whose columns are the `terms`.
#' @return The solution, as a rule on the columns that the terms read.
#' @noRd
round_flags <- function(solution, problem, bias, terms) {
  rule <- solution$rule
  arm <- rule_arms(rule, problem$x)
  shares <- arm_shares(arm, problem$weights, ncol(problem$losses))
  if (sum(shares > 0) == 1) {
    return(best_constant(problem, bias))
  }
  usual <- problem$baseline[1]
  is_usual <- all(problem$baseline == usual) && shares[usual] > 0
  reference <- if (is_usual) usual else which.max(shares)
  rule$theta <- (rule$theta - rule$theta[, reference]) * rep(shares > 0, each = nrow(rule$theta))
  rule$theta[1, shares == 0] <- -1e3
  gaps <- cpp_moments(problem$x, problem$weights)$gap / rule$scale
  steps <- gaps * rule$theta[-1, , drop = FALSE]
  # Rounding must keep the score of those whom the rule hardly decides.
  margin <- cpp_best_two_gap(-rule_index(rule, problem$x))
  weights <- problem$weights * exp(-(margin - min(margin)) / (0.2 * stats::sd(margin) + 1e-300))
  centre <- (column_means(problem$x, weights + 1e-300) - rule$center) / rule$scale
  limit <- solution$objective + rounding_tuning$close * mean_stake(problem)
  point <- NULL
  for (size in if (any(steps != 0)) max(abs(steps)) / rounding_tuning$ladder) {
    change <- (round(steps / size) * size - steps) / ifelse(gaps > 0, gaps, 1)
    tried <- solution
    tried$rule$theta <- rule$theta + rbind(-colSums(centre * change), change)
    tried$objective <- worst_loss(bias, problem, rule_arms(tried$rule, problem$x))
    if (!is.null(problem$cap)) tried <- onto_cap(tried, problem, bias)
    if (tried$objective <= limit) {
      solution <- tried
      rule <- tried$rule
      point <- size
      break
    }
  }
  rule[c("terms", "reference", "point", "points")] <- list(terms, reference, point, NULL)
  revise(solution, rule = rule)
}

#' Gives a score its `points`, in as few digits as keep every trial patient's arm
#' @export
#' @noRd
annotate_rule.genpolicy_index_rule <- function(rule, problem) {
  if (is.null(rule$terms) || !is.null(rule$lines)) {
    return(rule)
  }
  arm <- rule_arms(rule, problem$x)
  raw <- raw_theta(rule, rule$theta - rule$theta[, rule$reference])
  # Without whole points, the strongest term has one point for each of its units.
  strongest <- which.max(abs(raw[-1, , drop = FALSE]) * rule$scale)
  point <- rule$point %||% abs(raw[-1, , drop = FALSE][strongest])
  used <- c(TRUE, rowSums(raw[-1, , drop = FALSE] != 0) > 0)
  score <- list(
    terms = round_steps(take_terms(rule$terms, used[-1]), problem$x),
    points = raw[used, , drop = FALSE] / point, reference = rule$reference
  )
  near <- utils::head(order(cpp_best_two_gap(-rule_index(rule, problem$x))), rounding_tuning$rows)
  for (rows in unique(list(sort(near), seq_along(arm)))) {
    rounded <- round_score(score, problem$x[rows, , drop = FALSE], arm[rows], problem$moments$scale)
    tried <- rule_of_points(rule, rounded, point, problem, sort(unique(arm)))
    if (identical(rule_arms(tried, problem$x), arm)) {
      return(tried)
    }
  }
  # Patients tie so closely that no printed digits could tell them apart.
  revise(rule, points = raw / point)
}

round_steps <- function(terms, x) {
  for (side in c("first", "second")) {
    knots <- paste0(side, "_knot")
    for (t in which(is_step(terms[[paste0(side, "_shape")]]))) {
      values <- x[, terms[[side]][t]]
      below <- values <= terms[[knots]][t]
      terms[[knots]][t] <- round_cut(max(values[below]), min(values[!below]))
    }
  }
  terms
}

#' @param score List of `terms`, `points` and `reference`.
#' @param x Numeric matrix.
#' @param arm Integer vector: what its rows must still get.
#' @param spreads Numeric vector: the standard deviation of each column.
#' @return The score, with each number rounded in turn.
#' @noRd
round_score <- function(score, x, arm, spreads) {
  first_that_fits <- function(values, with_value) {
    for (value in unique(values)) {
      tried <- with_thresholds(with_value(value), x, arm)
      if (!is.null(tried)) {
        return(tried)
      }
    }
    score
  }
  for (side in c("first", "second")) {
    knots <- paste0(side, "_knot")
    for (t in which(score$terms[[knots]] != 0 & !is_step(score$terms[[paste0(side, "_shape")]]))) {
      decimals <- -floor(log10(spreads[score$terms[[side]][t]] / 2)) + 0:10
      score <- first_that_fits(round(score$terms[[knots]][t], decimals), function(value) {
        score$terms[[knots]][t] <- value
        score
      })
    }
  }
  for (cell in which(score$points != 0 & row(score$points) > 1)) {
    value <- score$points[cell]
    digits <- if (abs(value - round(value)) < 1e-9 * abs(value)) 9 else 2:14
    score <- first_that_fits(signif(value, digits), function(value) {
      score$points[cell] <- value
      score
    })
  }
  score
}

#' @return The score with the roundest intercepts that give each row its arm, or NULL if none do.
#' @noRd
with_thresholds <- function(score, x, arm) {
  z <- sum_shapes(x, score$terms, score$points)
  used <- union(score$reference, arm)
  z[, -used] <- -Inf
  for (k in setdiff(used, score$reference)) {
    score_k <- z[, k] - score$points[1, k]
    others <- z[, -k, drop = FALSE]
    lead <- score_k - pick(others, max.col(others, "first"))
    low <- max(lead[arm != k])
    high <- min(lead[arm == k])
    slack <- 1e-8 * max(abs(lead))
    if (!(high - low > 4 * slack)) {
      return(NULL)
    }
    score$points[1, k] <- -round_cut(low + slack, high - 2 * slack)
    z[, k] <- score_k + score$points[1, k]
  }
  score
}

#' @param point Number: the index for one point.
#' @param used Integer vector: the arms that someone gets.
#' @return An index rule that computes that score.
#' @noRd
rule_of_points <- function(rule, score, point, problem, used) {
  moments <- cpp_moments(shape_values(problem$x, score$terms), problem$weights)
  score$points[, -used] <- 0
  slopes <- score$points[-1, , drop = FALSE]
  theta <- rbind(score$points[1, ] + colSums(moments$center * slopes), moments$scale * slopes)
  # Rounding in the sum must not decide an exact tie.
  behind <- match(seq_len(ncol(theta)), union(score$reference, used)) - 1
  behind[-used] <- 1e10
  theta[1, ] <- theta[1, ] - behind * 1e-10 * max(abs(theta))
  revise(
    rule,
    center = moments$center, scale = moments$scale, theta = point * theta, terms = score$terms,
    points = score$points, point = point
  )
}
