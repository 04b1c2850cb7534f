# From a fitted score to one with small whole points, round cuts and a whole threshold. Scales are
# tried from coarse to fine. At each, every line in turn takes the form and the points that lose
# least; the first score that is close to the fitted one is kept. The arguments are those of
# solve_policy(), and policy-lines.R describes a line.

whole_tuning <- list(
  # The share of the stake that may be given up; or twice that, if no scale comes so close.
  close = 0.01,
  # The SD of the total, in points, at each scale.
  scales = c(1.4, 2, 2.8, 4, 6, 9, 14, 22, 35),
  # What a line, a point and a rougher number must each gain, as shares of the stake. Fine scales
  # ask less.
  line = 0.002, point = 0.0001, roughness = 0.0003,
  # Lines for a handful go, unless together they gain `much`. A handful is so many patients, but
  # between these shares of them.
  handful = 20, handful_shares = c(0.005, 0.1), much = 0.02,
  rows = 2000
)

#' @param solution List from new_solution(), whose rule is an index with `terms`.
#' @return The solution with a score in whole points, or a simpler rule if that is all that is left.
#'   The rule's `rounding` is the `gain` given up in the worst case, and its `share` of the stake.
#'   Both are NA if no such score came close, and the rule is then as it was.
#' @noRd
whole_points <- function(solution, problem, bias) {
  constant <- best_constant(problem, bias)
  if (length(unique(rule_arms(solution$rule, problem$x)[problem$weights > 0])) == 1) {
    return(constant)
  }
  stake <- mean_stake(problem)
  search <- pose_whole(solution, problem, bias)
  best <- list(worst = if (search$fails(constant$rule$arm)) Inf else constant$objective)
  close <- whole_tuning$close * stake
  limit <- max(search$exact + close, search$worst + close / 2)
  for (scale in if (length(search$lines)) whole_tuning$scales) {
    score <- apply_whole(search_whole(search, scale), search$arms, problem)
    score$worst <- worst_loss(bias, problem, score$arm)
    is_allowed <- within_cap(score$arm, problem) && !search$fails(score$arm)
    if (is_allowed && score$worst < best$worst) best <- score
    if (best$worst <= limit) break
  }
  if (best$worst > limit + close) {
    solution$rule$rounding <- c(gain = NA_real_, share = NA_real_)
    return(solution)
  }
  if (length(unique(best$arm)) <= 1) {
    return(constant)
  }
  rule <- whole_rule(best, search$arms, solution$rule, problem)
  rule$rounding <- c(gain = 1, share = 1 / stake) * (best$worst - search$exact)
  policy <- if (rule$kind == "tree") tree_policy(1) else solution$policy
  revise(solution, rule = rule, objective = best$worst, policy = policy)
}

#' @return A "search": a list of the `lines` from ready_line(), strongest first; the `arms` that are
#'   given, in the order in which they win a tie; the `values` and `room` of
#'   src/core/solver/thresholds.h; the index's `spread`; the worst case of the `exact` score, and
#'   the `worst` once it has lost its rarest lines; and a function that says if a rule's arms
#'   `fails` anyone gravely whom that score did not.
#' @noRd
pose_whole <- function(solution, problem, bias) {
  rule <- solution$rule
  x <- problem$x
  weights <- problem$weights
  stake <- mean_stake(problem)
  index <- rule_index(rule, x)
  arm <- max.col(index, "first")
  shares <- arm_shares(arm, weights, ncol(index))
  arms <- union(rule$reference, order(-shares)[seq_len(sum(shares > 0))])
  index <- index[, arms] - index[, arms[1]]
  priced <- priced_losses(problem$losses, problem)
  is_grave <- function(other) pick(priced, other) - pick(priced, arm) > grave_stakes * stake
  grave <- Reduce(`|`, lapply(arms, is_grave)) & weights > 0
  fails <- function(other) any(is_grave(other) & grave)

  # Least squares says how much of each line the index has.
  is_used <- rowSums(rule$theta[-1, , drop = FALSE] != 0) > 0
  lines <- offered_lines(take_terms(rule$terms, is_used), x, weights, grave)
  basis <- matrix(vapply(lines, line_values, weights, x), nrow(x))
  slopes_of <- function(basis) {
    design <- list(x = basis, weights = weights, moments = cpp_moments(basis, weights))
    beta <- least_squares(design, seq_len(nrow(x)), index)[-1, , drop = FALSE]
    beta / ifelse(design$moments$scale > 0, design$moments$scale, Inf)
  }
  slopes <- slopes_of(basis)
  handful <- stats::median(c(whole_tuning$handful, nrow(x) * whole_tuning$handful_shares))
  is_rare <- function(values, patients) {
    min(sum(patients[values > min(values)]), sum(patients[values < max(values)])) < handful
  }
  exact <- worst <- worst_loss(bias, problem, arm)
  worst_without <- function(at) {
    odd <- sweep(basis[, at, drop = FALSE], 2, apply(basis[, at, drop = FALSE], 2, stats::median))
    other <- arms[max.col(index - odd %*% slopes[at, , drop = FALSE], "first")]
    if (fails(other)) Inf else worst_loss(bias, problem, other)
  }
  rare <- Filter(function(at) is_rare(basis[, at], weights > 0), seq_along(lines))
  dropped <- integer()
  for (at in rare[order(signif(vapply(rare, worst_without, 0), 8))]) {
    without <- worst_without(c(dropped, at))
    if (without >= exact + whole_tuning$much * stake) break
    dropped <- c(dropped, at)
    worst <- max(exact, without)
  }
  kept <- setdiff(seq_along(lines), dropped)
  if (length(dropped) && length(kept)) slopes[kept, ] <- slopes_of(basis[, kept, drop = FALSE])

  # The search sees a sample of a large trial, and all for whom much is at stake.
  is_large <- nrow(x) > 2 * whole_tuning$rows
  counts <- weights
  if (is_large) {
    drawn <- spread_evenly(rowSums(problem$losses), weights, whole_tuning$rows)
    counts <- ifelse(grave, weights, tabulate(drawn, nrow(x)) * sum(weights) / length(drawn))
  }
  rows <- which(counts > 0)
  losses <- tilted_losses(bias, problem, exact)[rows, arms]
  losses <- counts[rows] * (losses - losses[, 1])
  losses <- losses / max(sum(cpp_best_two_gap(losses)), 1e-300) * ifelse(grave[rows], 10, 1)
  patients <- proportions((counts * problem$patients / weights)[rows])
  taken <- lapply(problem$cap, function(limit) outer(patients, arms %in% limit$arms))

  seen <- x[rows, , drop = FALSE]
  lines <- lapply(kept, function(at) {
    ready_line(lines[[at]], slopes[at, ], seen, counts[rows], function(values) {
      max(values) > min(values) && (at %in% rare || !is_rare(values, (counts / weights)[rows]))
    })
  })
  spread <- max(cpp_moments(index, weights)$scale)
  lines <- Filter(function(line) isTRUE(line$strength > 0.002 * spread), lines)
  list(
    lines = lines[order(-signif(vapply(lines, `[[`, 0, "strength"), 8))], arms = arms,
    values = do.call(cbind, c(list(losses), taken)),
    room = vapply(problem$cap, `[[`, 0, "share") * (1 + 1e-13),
    spread = spread, exact = exact, worst = worst, fails = fails
  )
}

#' @param line One of offered_lines().
#' @param slopes Numeric vector by arm: how much of it the index has.
#' @param x,weights The patients whom the search sees, and what each counts for.
#' @param usable Function of a form's values for them: do enough of them differ in it?
#' @return A list of its round `forms`, their `counts` for those patients and their `roughness`; the
#'   index that each count should `add` to each arm, and the `error` that would then be left; and
#'   its `strength`. NULL if no form is usable.
#' @noRd
ready_line <- function(line, slopes, x, weights, usable) {
  largest <- slopes[which.max(abs(slopes))]
  forms <- round_lines(line, x, (largest > 0) == (line$main$shape != "below"))
  counts <- lapply(forms, line_values, x)
  is_usable <- vapply(counts, usable, NA)
  if (!any(is_usable)) {
    return(NULL)
  }
  counts <- do.call(cbind, counts[is_usable])
  sums <- stats::cov.wt(cbind(line_values(line, x), counts), weights / sum(weights))$cov
  variances <- pmax(diag(sums)[-1], 1e-300)
  forms <- forms[is_usable]
  list(
    forms = forms, counts = counts, add = outer(sums[-1, 1] / variances, slopes),
    roughness = vapply(forms, function(form) sum(form$main$roughness, form$when$roughness), 0),
    variances = variances, error = (sums[1, 1] - sums[-1, 1]^2 / variances) * sum(slopes^2),
    strength = sqrt(sums[1, 1]) * abs(largest)
  )
}

#' @param search List from pose_whole().
#' @param scale Number: the SD of the total to aim for.
#' @return A "score": a list of its round `lines`; their `points`, as a matrix of lines by arms;
#'   each arm's points to `start` with; and the index of one `point`.
#' @noRd
search_whole <- function(search, scale) {
  lines <- search$lines
  arms <- length(search$arms)
  point <- search$spread / scale
  aims <- lapply(lines, function(line) pmin(pmax(round(line$add / point), -500), 500))
  form <- unlist(Map(function(line, aim) {
    error <- line$error + line$variances * rowSums((aim * point - line$add)^2)
    which.min(signif(error, 8))
  }, lines, aims))
  points <- t(vapply(seq_along(lines), function(at) aims[[at]][form[at], ], numeric(arms)))
  adds <- function(at) outer(lines[[at]]$counts[, form[at]], points[at, ])
  totals <- Reduce(`+`, lapply(seq_along(lines), adds))
  start <- -round(colMeans(totals))
  nudges <- rbind(0, diag(arms)[-1, ], -diag(arms)[-1, ])
  around <- function(form, points) {
    cbind(rep(form, each = nrow(nudges)), nudges[rep(seq_len(nrow(nudges)), length(form)), ] +
      points[rep(seq_along(form), each = nrow(nudges)), , drop = FALSE])
  }
  settled <- 0
  # A line stays as it is unless a change gains, so the search ends.
  for (at in rep(rev(seq_along(lines)), 4)) {
    line <- lines[[at]]
    moves <- rbind(
      around(form[at], points[at, , drop = FALSE]), around(seq_along(line$forms), aims[[at]]),
      c(form[at], trunc(points[at, ] / 2)), c(form[at], numeric(arms))
    )
    # No line may come to count against the arm that the fitted score has it count for.
    is_turned <- rowSums(moves[, -1] * line$add[moves[, 1], ] < 0) > 0
    moves <- moves[!is_turned & !duplicated(moves %*% sqrt(seq_len(1 + arms) + pi)), , drop = FALSE]
    totals <- totals - adds(at)
    tried <- cpp_try_thresholds(totals, start, search$values, search$room, line$counts, moves)
    size <- rowSums(abs(moves[, -1, drop = FALSE]))
    price <- whole_tuning$point * size +
      (size > 0) * (whole_tuning$line + whole_tuning$roughness * line$roughness[moves[, 1]])
    loss <- tried[, 1] + price * min(1, 6 / scale)
    best <- which.max(loss <= min(loss) + 1e-9)
    form[at] <- moves[best, 1]
    points[at, ] <- moves[best, -1]
    start <- tried[best, -1]
    totals <- totals + adds(at)
    settled <- if (best == 1) settled + 1 else 1
    if (settled >= length(lines)) break
  }
  used <- rowSums(points != 0) > 0
  list(
    lines = Map(function(line, form) line$forms[[form]], lines, form)[used],
    points = points[used, , drop = FALSE], start = start, point = point
  )
}

#' @param score List from search_whole().
#' @param arms Integer vector: the problem's arm for each of its columns.
#' @return The score, with the `arm` that it gives each of the problem's patients.
#' @noRd
apply_whole <- function(score, arms, problem) {
  x <- problem$x
  totals <- matrix(vapply(score$lines, line_values, problem$weights, x), nrow(x)) %*% score$points
  arms_of <- function(start) arms[max.col(totals + rep(start, each = nrow(x)), "first")]
  # The search may have seen only a sample, so the whole trial can still be over a cap.
  for (limit in rep(problem$cap, 3)) {
    if (!within_cap(arms_of(score$start), problem, list(limit))) {
      score$start <- score$start - (arms %in% limit$arms)
    }
  }
  c(score, list(arm = arms_of(score$start)))
}

#' @param rule The index rule that `score` replaces.
#' @return A tree, if one cut is all that it has. Otherwise an index, with the number of each term's
#'   line as `lines`, its arms' `order` in a tie, and by term the `values` of two-valued columns.
#' @noRd
whole_rule <- function(score, arms, rule, problem) {
  if (length(arms) == 2) score <- simplest_score(score)
  parts <- lapply(score$lines, line_as_terms)
  terms <- Reduce(join_terms, parts)
  line <- rep(seq_along(parts), vapply(parts, nrow, 0L))
  values <- lapply(score$lines, function(line) list(line$main$values, line$when$values))
  if (nrow(terms) == 1 && terms$second == 0) {
    ends <- rbind(score$start, score$start + score$points[1, ])
    ends <- arms[max.col(ends, "first")][if (terms$first_shape == "above") 1:2 else 2:1]
    sides <- list(left = list(arm = ends[1]), right = list(arm = ends[2]))
    split <- list(column = terms$first, cut = terms$first_knot, values = values[[1]][[1]])
    return(new_rule("tree", root = c(split, sides)))
  }
  points <- matrix(0, 1 + nrow(terms), ncol(problem$losses))
  points[, arms] <- rbind(score$start - score$start[1], score$points[line, , drop = FALSE])
  sample <- even_sample(problem)
  moments <- cpp_moments(shape_values(sample$x, terms), sample$weights)
  scale <- ifelse(moments$scale > 0, moments$scale, 1)
  slopes <- points[-1, , drop = FALSE]
  # Fractions of a point settle the ties. An arm that nobody gets is a whole point behind.
  behind <- match(seq_len(ncol(points)), arms) - 1
  behind <- replace(behind / 2^ceiling(log2(length(arms))), -arms, 1)
  theta <- rbind(points[1, ] - behind + colSums(moments$center * slopes), scale * slopes)
  changes <- list(
    center = moments$center, scale = scale, theta = score$point * theta, terms = terms,
    points = points, point = score$point, lines = line, order = arms, values = values[line]
  )
  replace(rule, names(changes), changes)
}

#' For two arms: drops the steps that could decide no patient's arm, and any common factor
#' @param score List of the round `lines`, their `points`, and the points to `start` with.
#' @return The same rule.
#' @noRd
simplest_score <- function(score) {
  points <- score$points[, 2]
  start <- score$start[2] - score$start[1]
  steps <- function() vapply(score$lines, function(line) length(line$main$knot), 0)
  for (at in which(steps() > 1)) {
    main <- score$lines[[at]]$main
    others <- (points * steps())[-at]
    totals <- start + points[at] * (0:length(main$knot))
    decisive <- which(
      pmax(totals[-1], totals[-length(totals)]) + sum(pmax(others, 0)) > 0 &
        pmin(totals[-1], totals[-length(totals)]) + sum(pmin(others, 0)) <= 0
    )
    if (length(decisive) == 0) next
    idle <- if (is.null(score$lines[[at]]$when)) min(decisive) - 1 else 0
    counted <- if (main$shape == "above") seq_along(main$knot) else rev(seq_along(main$knot))
    score$lines[[at]]$main$knot <- main$knot[counted > idle & counted <= max(decisive)]
    start <- start + points[at] * idle
  }
  factor <- Find(function(k) all(points %% k == 0), max(abs(points)):1)
  revise(
    score,
    points = cbind(0, points / factor), start = c(0, ceiling(start / factor)),
    point = score$point * factor
  )
}
