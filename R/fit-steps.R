# All that is learned from a trial; cross-validation repeats it in each fold. `trial` and `recipe`
# are lists from learn_recipe(), and `settings` is the list of learn_policy()'s arguments.

#' Up to the averaged model, which the core can fit while R works on another fold
#' @return A list of the arguments, with the coding's parts, and any `inputs` of the `average`
#'   that the core has started to fit.
#' @noRd
begin_learning <- function(trial, recipe, settings, coding) {
  inputs <- if (learning_method(settings) == "average") {
    design <- effect_design(coding$x, coding$blueprint, trial)
    average_inputs(design, coding$x, trial, recipe, settings)
  }
  c(coding, list(
    trial = trial, recipe = recipe, settings = settings, inputs = inputs,
    average = if (!is.null(inputs)) start_average(inputs)
  ))
}

#' @param begun List from begin_learning().
#' @return The list from learn_effects(), with the names of any `constant` columns, and the
#'   `problem`, `bias` and `choice`.
#' @noRd
finish_learning <- function(begun) {
  settings <- begun$settings
  learned <- learn_effects(begun)
  effects <- learned$effects
  bias <- learning_bias(settings, effects)
  x <- take_columns(begun$x, learned$columns)
  outcomes <- effects$fitted %||% learned$scores
  problem <- trial_problem(x, outcomes, begun$trial, begun$recipe, settings)
  choice <- choose_rule(problem, bias, settings, effects)
  warn_unconverged(choice$solution)
  moments <- begun$inputs$design$moments %||% cpp_moments(begun$x, begun$trial$weights)
  constant <- colnames(begun$x)[moments$scale[seq_len(ncol(begun$x))] == 0]
  c(learned, list(constant = constant, problem = problem, bias = bias, choice = choice))
}

#' @param effects List from new_effects(), or NULL for the paper's method.
#' @noRd
learning_bias <- function(settings, effects) {
  if (is.null(effects)) {
    return(odds_bias(settings$gamma, settings$p_select))
  }
  hidden <- resolve_hidden(settings$hidden, effects$benchmarks)
  hidden_bias(settings$gamma, settings$p_select, hidden, effects$residual)
}

warn_unconverged <- function(solution) {
  if (!solution$converged) {
    warn(
      "The solver stopped before it converged (", solution$status, "), so a ",
      "better rule may exist. Raise `max_iter` in policy_control()."
    )
  }
}
