# Selection within Gamma, on the covariates and on a hidden trait that moves a patient's
# effect with standard deviation at most `hidden`. The losses of a problem are modelled
# means, relative to the baseline. vignette("method") derives the methods
# from Scarf's inequality: E max(z, 0) <= (r + sqrt(r^2 + s^2)) / 2 if z has
# mean r and standard deviation at most s.

#' @param hidden Number, perhaps Inf.
#' @param residual Number, the most that effects can vary about the model. Learning uses
#'   the smaller of the two.
#' @noRd
hidden_bias <- function(gamma, p_select, hidden, residual = Inf) {
  new_bias("hidden", gamma, p_select, hidden = hidden, size = min(hidden, residual))
}

#' @param heldout List from new_heldout().
#' @return The bias, and with held-out effects their `model_error`: its root mean square over the
#'   patients whom the rule moves. Also any `caution`.
#' @noRd
with_model_error <- function(bias, heldout) {
  sums <- Reduce(`+`, lapply(heldout$effects, function(effects) {
    weights <- heldout$weights * effects$moved
    c(sum(weights * effects$error^2), sum(weights))
  }))
  if (isTRUE(sums[2] > 0)) {
    bias$model_error <- sqrt(sums[1] / sums[2])
    bias$caution <- heldout$effects[[1]]$caution
  }
  bias
}

#' @return The paper's model, at the same values of Gamma.
#' @noRd
any_trait <- function(bias) odds_bias(bias$gamma, bias$p_select)

#' @export
worst_loss.genpolicy_hidden_bias <- function(bias, problem, arm) {
  loss <- pick(problem$losses, arm)
  spread <- hidden_spread(bias, problem, arm)
  vapply(bias$ratio, function(ratio) cpp_scarf_worst_case(loss, spread, problem$weights, ratio), 0)
}

#' @export
tilted_losses.genpolicy_hidden_bias <- function(bias, problem, value) {
  is_off_baseline <- (problem$feasible %||% col(problem$losses)) != problem$baseline
  spread <- sqrt(bias$size^2 + (problem$errors %||% 0)^2) * is_off_baseline
  cpp_scarf_tilt(problem$losses - value, spread, bias$ratio)
}

#' @export
worst_shares.genpolicy_hidden_bias <- function(bias, problem, arm, value) {
  chance <- cpp_scarf_chance(pick(problem$losses, arm) - value, hidden_spread(bias, problem, arm))
  counts <- problem$weights * (1 + (bias$ratio - 1) * chance)
  counts / sum(counts)
}

#' @export
describe_bias.genpolicy_hidden_bias <- function(bias) {
  paste0(describe_bias(any_trait(bias)), "; ", describe_hidden(bias$hidden))
}

#' @export
describe_assumptions.genpolicy_hidden_bias <- function(bias) {
  c(
    if (is.finite(bias$hidden)) {
      paste0(
        "The first bound assumes that whatever the model of the effects misses, hidden ",
        "traits included, moves a patient's effect by an SD of at most ", amount(bias$hidden),
        describe_error(bias), "."
      )
    },
    "The paper's bound assumes only Gamma, so selection may act on each patient's own effect."
  )
}

describe_hidden <- function(hidden) {
  if (is.finite(hidden)) {
    paste("hidden traits move the effect by an SD of up to", amount(hidden))
  } else {
    "hidden traits may move the effect by any amount"
  }
}

#' @param bias A list with `hidden`, and any `model_error` and `caution`.
#' @noRd
describe_error <- function(bias) {
  error <- bias[["model_error"]]
  whole <- function(caution) amount(sqrt(bias$hidden^2 + (caution * error)^2))
  if (!is.null(error) && is.finite(bias$hidden)) {
    paste0(
      ". With ", amount(error), " for the model's own error, the whole allowance is an SD of ",
      whole(1), if (!is.null(bias$caution)) paste0(", or ", whole(bias$caution), " in the bound")
    )
  }
}

#' @return Numeric vector: how far each patient's loss under `arm` may vary about the model's.
#' @noRd
hidden_spread <- function(bias, problem, arm) {
  error <- if (is.null(problem$errors)) 0 else pick(problem$errors, arm)
  sqrt(bias$size^2 + error^2) * (feasible_arm(arm, problem$feasible) != problem$baseline)
}

# Confidence bounds under hidden_bias(). A patient's term is the mean of a quadratic that
# lies above the paper's term, and is linear in the held-out loss. The paper's bound holds
# for a trait of any size, so no figure here is worse than that. `heldout`, from
# new_heldout(), must have `effects`.

#' The equation for the worst case, at one Gamma
#' @param sign 1 for the worst case, -1 for the best.
#' @return A function of a trial value of the worst case, a confidence `level` or NULL, and
#'   the `ratio` of another Gamma. It gives the equation's `value`, which is negative beyond
#'   the worst case; and with a level, the `std_error` and the `margin` too.
#' @noRd
hidden_equation <- function(bias, heldout, sign = 1) {
  total <- sum(heldout$weights)
  # src/core/bias/hidden.h describes these.
  repeats <- function(is_bound) {
    lapply(seq_along(heldout$losses), function(i) {
      effects <- heldout$effects[[i]]
      noise <- sign * (heldout$losses[[i]] - effects$mean)
      # In sample, the model leans towards each patient's own noise, and the worst case would find
      # that. An estimate is then the model's own, by which the rule was chosen.
      if (!is_bound && isTRUE(heldout$is_whole)) noise[] <- sum(heldout$weights * noise) / total
      error <- effects$error * if (is_bound) effects$caution %||% 1 else 1
      list(
        mean = sign * effects$mean, noise = noise, moved = as.double(effects$moved),
        spread = sqrt(bias$hidden^2 + error^2), instability = heldout$instability[[i]]
      )
    })
  }
  delayedAssign("for_estimate", repeats(FALSE))
  delayedAssign("for_bound", repeats(TRUE))
  function(value, level = NULL, ratio = bias$ratio) {
    equations <- cpp_hidden_equations(
      if (is.null(level)) for_estimate else for_bound, heldout$weights, heldout$cluster, value,
      ratio, !is.null(level)
    )
    each <- lapply(equations, function(equation) {
      c(value = equation$value, if (!is.null(level)) {
        error_from_sums(equation$sums, ratio, heldout, level) * c(1, equation$sums$slope / total)
      })
    })
    Reduce(`+`, each) / length(each)
  }
}

#' @param equation Function from hidden_equation().
#' @param ... Its arguments, with a level.
#' @return A number: negative if, at that level, the worst case is below the trial value.
#' @noRd
tested <- function(equation, ...) sum(equation(...)[c("value", "margin")])

#' @param f Function of a number, which falls.
#' @param from,to Numbers.
#' @param precision Number, as a share of the distance between them.
#' @return Its root, or the nearer end if there is none between them.
#' @noRd
root_within <- function(f, from, to, precision = 1e-7) {
  if (!(to > from) || (at_end <- f(to)) >= 0) {
    return(to)
  }
  if ((at_start <- f(from)) <= 0) {
    return(from)
  }
  tolerance <- precision * (to - from)
  stats::uniroot(f, c(from, to), f.lower = at_start, f.upper = at_end, tol = tolerance)$root
}

#' @return The paper's loss_bounds() without bias, and then at each Gamma.
#' @noRd
paper_bounds <- function(bias, heldout, level) {
  loss_bounds(odds_bias(c(1, bias$gamma), bias$p_select), heldout, level)
}

#' @param paper Numeric vector: the `conf_bound` of paper_bounds().
#' @param ... For root_within().
#' @return Numeric vector: the least loss that a test at each Gamma rules out.
#' @noRd
hidden_conf_bounds <- function(bias, heldout, level, paper, ...) {
  vapply(seq_along(bias$gamma), function(at) {
    equation <- hidden_equation(bias_at(bias, bias$gamma[at]), heldout)
    root_within(function(value) tested(equation, value, level), paper[1], paper[at + 1], ...)
  }, 0)
}

#' @export
loss_bounds.genpolicy_hidden_bias <- function(bias, heldout, level) {
  paper <- paper_bounds(bias, heldout, level)
  bounds <- list2DF(c(paper[-1, ], list(
    paper_worst = paper$worst[-1], paper_bound = paper$conf_bound[-1]
  )))
  if (is.infinite(bias$hidden)) {
    return(bounds)
  }
  for (at in which(bias$gamma > 1)) {
    one <- bias_at(bias, bias$gamma[at])
    equation <- hidden_equation(one, heldout)
    worst <- root_within(equation, paper$worst[1], bounds$worst[at])
    if (worst < bounds$worst[at]) bounds$std_error[at] <- equation(worst, level)[["std_error"]]
    bounds$worst[at] <- worst
    best <- root_within(hidden_equation(one, heldout, -1), -paper$worst[1], -bounds$best[at])
    bounds$best[at] <- -best
  }
  limited <- hidden_conf_bounds(bias, heldout, level, paper$conf_bound)
  bounds$conf_bound <- pmax(limited, bounds$worst)
  bounds
}

#' @export
find_tipping.genpolicy_hidden_bias <- function(bias, heldout, level, paper = NULL, ...) {
  paper <- paper %||% find_tipping(any_trait(bias), heldout, level)
  if (is.infinite(bias$hidden) || paper[["estimate"]] == 1) {
    return(paper)
  }
  equation <- hidden_equation(bias, heldout)
  # At a worst case of zero the equation is linear in the ratio.
  gain <- -equation(0, ratio = 1)[[1]]
  ratio <- 1 + gain / max(equation(0, ratio = 2)[[1]] + gain, 0)
  bound <- function(log_ratio) tested(equation, 0, level, exp(log_ratio))
  root <- if (paper[["conf_bound"]] > 1) first_crossing(bound, log(min(ratio, 1e8))) else 0
  pmax(paper, gamma_of_ratio(c(ratio, min(exp(root), ratio)), bias$p_select))
}

#' @param bias A hidden_bias() at one Gamma.
#' @param paper List: the paper's `worst` and `conf_bound`, without bias and then at that Gamma.
#' @return c(estimate, conf_bound): the largest `hidden` at which each is still a gain.
#' @noRd
largest_hidden <- function(bias, heldout, level, paper = paper_bounds(bias, heldout, level)) {
  # Beyond this size the limit is above the paper's term for every patient.
  end <- 4 * max(abs(unlist(heldout$losses)))
  largest <- function(paper, test) {
    if (paper[2] < 0 || paper[1] >= 0) {
      return(if (paper[2] < 0) Inf else 0)
    }
    root_within(function(s) -test(hidden_equation(revise(bias, hidden = s), heldout)), 0, end)
  }
  c(
    estimate = largest(paper$worst, function(equation) equation(0)[[1]]),
    conf_bound = if (isTRUE(heldout$is_confounded)) {
      0
    } else {
      largest(paper$conf_bound, function(equation) tested(equation, 0, level))
    }
  )
}

#' @param hidden Numeric vector.
#' @return Matrix of confidence bounds on the gain, Gammas by sizes, fine enough to plot.
#' @noRd
bound_surface <- function(bias, heldout, level, hidden) {
  paper <- paper_bounds(bias, heldout, level)$conf_bound
  -vapply(hidden, function(size) {
    hidden_conf_bounds(revise(bias, hidden = size), heldout, level, paper, precision = 1e-4)
  }, bias$gamma)
}
