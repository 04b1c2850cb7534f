# A points score: an index rule on a few terms, which may be steps, hinges and products. Terms are
# added one at a time by a quick stand-in for MMCCP, and MMCCP then fits those that were worth it.
# The arguments are those of solve_policy(), and score-shapes.R describes `terms`.

points_tuning <- list(
  # A score has at most this many terms, and the fewest that come `close` to the best such score,
  # as a share of the mean gap between a patient's best two arms.
  most = 12, close = 0.003,
  # The stand-in is a logistic regression for the best arm, with this ridge for each patient.
  ridge = 1e-4
)

#' @param shapes The terms that it may use beside the columns.
#' @param warm A solution whose terms to keep, or NULL.
#' @return A list from new_solution().
#' @noRd
fit_points <- function(policy, problem, bias, control, shapes, warm = NULL) {
  start <- warm$rule %||% choose_terms(even_sample(problem), bias, shapes)
  if (nrow(start$terms) == 0) {
    return(best_constant(problem, bias))
  }
  on_terms <- revise(
    problem,
    x = shape_values(problem$x, start$terms), cap = NULL,
    moments = c(start[c("center", "scale")], list(gap = 0 * start$scale))
  )
  capped <- revise(on_terms, cap = problem$cap)
  policy$penalty <- policy$penalty %||% (0.01 / nrow(problem$x))
  control$informed <- FALSE
  search <- function(losses, last) {
    solution <- least_mean_rule(policy, on_terms, priced_losses(losses, problem), control, last)
    solution["state"] <- list(NULL)
    if (is.null(problem$cap)) solution else onto_cap(solution, capped, bias)
  }
  start$theta <- (start$theta - start$theta[, problem$order[1]]) *
    if (is.null(warm)) link_scale(list(link = policy$type)) else 1
  first <- search(tilted_losses(bias, problem, ideal_worst(problem, bias)), list(rule = start))
  run <- iterate_minimax(
    bias, problem, first, search, function(solution) rule_arms(solution$rule, on_terms$x),
    1e-4 * mean_stake(problem)
  )
  solution <- whole_points(revise(run$best, objective = min(run$trace)), capped, bias, start$terms)
  revise(solution, best = 1L, traces = as_traces(problem, run$trace))
}

#' @return A list of the `terms`, their `center` and `scale`, and a first `theta`.
#' @noRd
choose_terms <- function(problem, bias, shapes) {
  terms <- join_terms(line_terms(seq_len(ncol(problem$x))), shapes)
  losses <- priced_losses(tilted_losses(bias, problem, ideal_worst(problem, bias)), problem)
  best <- max.col(-losses, "first")
  stakes <- problem$weights * best_two_gap(losses)
  x <- shape_values(problem$x, terms)
  design <- list(x = x, moments = cpp_moments(x, problem$weights), threads = problem$threads)
  if (!(sum(stakes) > 0)) {
    return(list(terms = take_terms(terms, integer())))
  }
  weights <- stakes / mean(stakes)
  fit_on <- function(chosen, last) {
    fit <- best_arm_logit(design, chosen, best, weights, last)
    lost <- pick(losses, max.col(fit$z, "first")) - pick(losses, best)
    c(fit, regret = sum(problem$weights * lost) / sum(stakes))
  }
  fits <- list(fit <- fit_on(integer(), list(theta = matrix(0, 1, ncol(losses)))))
  while (fit$regret > points_tuning$close / 4 && length(fit$chosen) < points_tuning$most) {
    added <- next_term(design, fit$chosen, softmax(fit$z), best, stakes)
    if (length(added) == 0) break
    fits <- c(fits, list(fit <- fit_on(c(fit$chosen, added), fit)))
  }
  regrets <- vapply(fits, `[[`, 0, "regret")
  limit <- min(regrets) + points_tuning$close
  fit <- fits[[which.max(regrets <= limit)]]
  # Later terms may have made an earlier one needless.
  for (term in utils::head(fit$chosen, -1)) {
    without <- fit_on(setdiff(fit$chosen, term), fit)
    if (without$regret <= limit) fit <- without
  }
  c(list(terms = take_terms(terms, fit$chosen), theta = fit$theta), fit$moments)
}

#' @param design List of the matrix `x` of all terms, its `moments` and `threads`.
#' @param chosen,best Integer vectors: the terms to use, and each patient's best arm.
#' @param weights Numeric vector with mean 1.
#' @param last An earlier result, to start from.
#' @return A list of those `chosen`, their `moments`, `theta`, and the indices `z` by arm.
#' @noRd
best_arm_logit <- function(design, chosen, best, weights, last) {
  design$x <- design$x[, chosen, drop = FALSE]
  design$moments <- lapply(design$moments[c("center", "scale")], `[`, chosen)
  rows <- seq_along(best)
  ridge <- points_tuning$ridge * length(rows) * c(0.01, rep(1, length(chosen)))
  start <- last$theta[c(1, 1 + match(chosen, last$chosen)), -1, drop = FALSE]
  # A sharp score is far out once a term joins or leaves it.
  start <- replace(start, is.na(start), 0) / 2
  theta <- cbind(0, cpp_multinomial(
    design$x, design$moments, rows, best, start, weights, ridge, design$threads
  ))
  list(
    chosen = chosen, moments = design$moments, theta = theta,
    z = linear_predictor(design, rows, theta)
  )
}

#' The term with the largest score statistic, given those that are there
#' @param chances Numeric matrix, patients by arms.
#' @param stakes Numeric vector.
#' @return Its position, or nothing if no term adds anything.
#' @noRd
next_term <- function(design, chosen, chances, best, stakes) {
  unsure <- pmax(1 - rowSums(chances^2), 1e-8)
  residuals <- ((col(chances) == best) - chances) / unsure
  gram <- term_grams(
    design, list(seq_along(best)), linear_terms(design), residuals, stakes * unsure
  )[[1]]
  gram <- gram / gram[1, 1]
  there <- c(1, 1 + chosen)
  terms <- 1 + seq_len(ncol(design$x))
  arms <- -c(1, terms)
  inner <- gram[there, there, drop = FALSE] + diag(1e-10, length(there))
  left <- gram - gram[, there, drop = FALSE] %*% solve(inner, gram[there, , drop = FALSE])
  own <- diag(left)[terms]
  strength <- rowSums(left[terms, arms, drop = FALSE]^2) / own
  strength[own < 1e-7] <- 0
  # Terms that would complete the same set tie, and the one that is newer to it wins.
  which.max(replace(strength * (1 + 1e-5 * own), strength == 0, NA))
}
