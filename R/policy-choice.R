# From a model of the effects to the rule to deploy. The solver improves a randomised policy, but a
# clinic uses a fixed rule, so the choice is among fixed rules.

#' The rule to deploy: a simple one whose worst-case loss is at or near the least
#' @param study,model Lists from new_study() and model_effects().
#' @return A list from new_choice().
#' @noRd
choose_rule <- function(study, model) {
  settings <- study$settings
  choice <- pose_choice(study, model)
  # The search minimises the worst-case mean loss over the class. For "auto" it takes the simplest
  # within `closeness` of the best: one arm, an exact tree of depth 1 or 2, or a sum of points
  # fitted by the minimax convex-concave procedure (MMCCP) and then made whole.
  policy <- policy_for(settings$policy, model$effects)
  choice <- search_choice(choice, policy, settings$control)
  # Selection can also act on what the averaged model has wrong. If the rule then loses to the
  # baseline, it is learned again with that allowance.
  choice <- allow_for_errors(choice, model$target$people %||% model$effects)
  relearn_if_losing(choice, policy, settings$control)
}

#' @param problem,bias Lists from new_problem() and new_bias().
#' @param simple List from simple_candidates().
#' @param solution List from new_solution().
#' @param chosen,given_up Lists from new_candidate(): the rule, and any that it replaced.
#' @noRd
new_choice <- function(problem, bias, simple, solution = NULL, chosen = NULL, given_up = NULL) {
  fields()
}

#' @return A list from new_choice(), with no rule yet.
#' @noRd
pose_choice <- function(study, model) {
  settings <- study$settings
  effects <- model$effects
  # A patient's loss under an arm: the modelled outcome (or for the paper's method the score), with
  # the arm's cost, less that under the baseline, and turned so that lower is better.
  # The patients are the target's own if it has them, and otherwise the trial's, as weighted.
  people <- model$target$people
  problem <- if (is.null(people)) {
    trial_problem(
      take_columns(study$coding$x, model$columns), effects$fitted %||% model$scores, study$trial,
      study$recipe, settings, lapply(model$design$moments, `[`, model$columns)
    )
  } else {
    x <- take_columns(model$target$x, model$columns)
    trial_problem(x, people$fitted, people, study$recipe, settings)
  }
  # The populations to guard against (Hatt et al. 2021): a person's odds of entering the trial lie
  # within a factor Gamma of the average. With p = `p_select`, the share who enter, each patient is
  # then reweighted by between p + (1 - p) / Gamma and p + (1 - p) Gamma. Selection may act on the
  # modelled effects, and on a hidden trait that moves a patient's effect with SD `hidden`; the
  # "benchmark" is the effect's SD along the strongest covariate. Without a model there is no limit.
  bias <- if (is.null(effects)) {
    odds_bias(settings$gamma, settings$p_select)
  } else {
    hidden <- resolve_hidden(settings$hidden, effects$benchmarks)
    hidden_bias(settings$gamma, settings$p_select, hidden, effects$residual)
  }
  simple <- simple_candidates(problem, bias, is.function(settings$baseline), study$recipe$arms)
  new_choice(problem, bias, simple)
}

#' The rule found is kept only if its worst case beats the baseline's and each single arm's
#' @noRd
search_choice <- function(choice, policy, control) {
  problem <- choice$problem
  solution <- minimax_rule(policy, problem, choice$bias, control)
  warn_unconverged(solution)
  learned <- list(new_candidate(solution$rule, problem, choice$bias))
  revise(choice, solution = solution, chosen = choose_candidate(choice$simple, learned, problem))
}

#' @param choice List from new_choice(), at one Gamma.
#' @param effects List from new_effects() or new_people(), for the problem's patients; or NULL.
#' @return The choice, with worst cases that allow for the errors of those effects, if it has any.
#' @noRd
allow_for_errors <- function(choice, effects) {
  if (is.null(effects$errors)) {
    return(choice)
  }
  problem <- revise(choice$problem, errors = effects$errors)
  again <- function(one) revise(one, worst = worst_loss(choice$bias, problem, one$arm))
  simple <- lapply(choice$simple, again)
  revise(choice, problem = problem, simple = simple, chosen = again(choice$chosen))
}

#' To learn every rule with the model's errors would add more regret than it saves
#' @noRd
relearn_if_losing <- function(choice, policy, control) {
  first <- choice$chosen
  is_losing <- first$worst > 1e-12 * choice$problem$spread
  if (is.null(choice$problem$errors) || choice$bias$gamma == 1 || !is_losing) {
    return(choice)
  }
  second <- search_choice(choice, policy, control)
  if (second$chosen$worst < first$worst) revise(second, given_up = first) else choice
}

#' @param rule A rule.
#' @param problem List from new_problem().
#' @param bias List from new_bias().
#' @param arm Integer vector of the arms it gives, or one arm.
#' @return A "candidate": a list of the `rule`, `arm`, its `mean` loss, its
#'   `worst` loss at each Gamma, and whether the cap leaves it `allowed`.
#' @noRd
new_candidate <- function(rule, problem, bias,
                          arm = rule_arms(rule, problem$x, baseline = problem$baseline)) {
  arm <- feasible_arm(arm, problem$feasible)
  curve <- worst_loss(bias_at(bias, c(1, bias$gamma)), problem, arm)
  list(
    rule = rule, arm = arm, mean = curve[1], worst = curve[-1],
    allowed = within_cap(arm, problem)
  )
}

#' @param is_function Flag: is the baseline a function of the data?
#' @param arms Character vector.
#' @return A list of candidates: each arm for everyone, then such a baseline.
#'   Each says whether it `is_baseline`.
#' @noRd
simple_candidates <- function(problem, bias, is_function, arms) {
  candidates <- lapply(seq_len(ncol(problem$losses)), function(k) {
    candidate <- new_candidate(new_rule("constant", arm = k), problem, bias, k)
    is_usual <- !is.null(problem$baseline) && all(candidate$arm == problem$baseline)
    c(candidate, is_baseline = !is_function && is_usual)
  })
  if (is_function) {
    candidate <- new_candidate(new_rule("baseline"), problem, bias)
    candidates <- c(candidates, list(c(candidate, is_baseline = TRUE)))
  }
  for (candidate in candidates) {
    if (candidate$is_baseline && !candidate$allowed) {
      warn(
        "The baseline is over the cap of `max_treated`, so the gain may be negative. One number ",
        "without a name caps every arm but the first, ", quoted(arms[1]), ". To cap another, name ",
        "it, as in `max_treated = c(", as_code(arms[-capped_arms(problem$cap)][1]), " = ",
        number(problem$cap[[1]]$share), ")`."
      )
    }
  }
  candidates
}

#' The best candidate at one Gamma
#'
#' Ties go to the baseline, then to a simple rule, then to the earlier learned one.
#' @param simple,learned Lists of candidates.
#' @param at Count, the position of that Gamma.
#' @return A candidate.
#' @noRd
choose_candidate <- function(simple, learned, problem, at = 1) {
  is_baseline <- vapply(simple, `[[`, NA, "is_baseline")
  candidates <- c(simple[order(!is_baseline)], learned)
  worst <- vapply(candidates, function(candidate) {
    if (candidate$allowed) candidate$worst[at] else Inf
  }, 0)
  candidates[[which.max(worst <= min(worst) + 1e-12 * problem$spread)]]
}

warn_unconverged <- function(solution) {
  if (!solution$converged) {
    warn(
      "The solver stopped before it converged (", solution$status, "), so a ",
      "better rule may exist. Raise `max_iter` in policy_control()."
    )
  }
}

# Modelled effects have no noise left to fit. So the search can aim at the best arm for each
# patient, compare the classes in sample, and stop at the simplest that comes close. On averaged
# effects it draws no random number.

# Close is within this share of the mean gap between a patient's best two arms. Leaving one arm for
# all takes more, since it is the step that a false signal most often prompts.
closeness <- list(
  average = c(one_arm = 0.015, stump = 0.005, tree = 0.003, score = 0),
  regression = c(one_arm = 0.05, stump = 0.02, tree = 0.02, score = 0.02)
)

#' @param effects List from new_effects(), or NULL.
#' @return The policy to solve for those effects.
#' @noRd
policy_for <- function(policy, effects) {
  if (is.null(effects$dictionary)) {
    return(policy)
  }
  new_policy("readable", class = policy, shapes = effects$dictionary$shapes)
}

#' @export
minimax_rule.genpolicy_readable_policy <- function(policy, problem, bias, control, warm = NULL) {
  class <- policy$class
  if (class$type != "auto" && !inherits(class, "genpolicy_index_policy")) {
    return(best_of_class(class, problem, bias, control))
  }
  solution <- readable_rule(class, policy$shapes, problem, bias, control)
  solution <- rescue_grave(solution, class, policy$shapes, problem, bias, control)
  is_score <- class$type == "auto" && solution$rule$kind == "index"
  if (is_score && isTRUE(control$whole_points)) whole_points(solution, problem, bias) else solution
}

#' A sample, a smallest leaf and the tolerances can all pass over a few patients with much at stake.
#' If the rule fails any, a score is sought in which they weigh as much as all the others.
#' @noRd
rescue_grave <- function(solution, class, shapes, problem, bias, control) {
  losses <- priced_losses(problem$losses, problem)
  arm <- rule_arms(solution$rule, problem$x)
  regret <- pick(losses, arm) - pick(losses, max.col(-losses, "first"))
  is_grave <- regret > grave_stakes * mean_stake(problem) & problem$weights > 0
  if (!any(is_grave)) {
    return(solution)
  }
  boost <- sum(problem$weights) * mean_stake(problem) / sum((problem$weights * regret)[is_grave])
  weights <- problem$weights * ifelse(is_grave, max(boost, 1), 1)
  if (class$type == "auto") class <- logistic_policy()
  second <- readable_rule(
    class, shapes, revise(problem, weights = weights / mean(weights)), bias, control
  )
  second$objective <- worst_loss(bias, problem, rule_arms(second$rule, problem$x))
  if (second$objective < solution$objective) second else solution
}

#' @param class A policy: "auto", logistic or linear.
#' @param shapes The terms that a score may use beside the columns.
#' @return A list from new_solution().
#' @noRd
readable_rule <- function(class, shapes, problem, bias, control) {
  is_auto <- class$type == "auto"
  if (is_auto) class <- logistic_policy()
  sample <- even_sample(problem)
  ideal <- ideal_worst(sample, bias)
  # A score may turn out not to be needed, but a free thread can begin to choose its terms now.
  terms <- join_terms(line_terms(seq_len(ncol(sample$x))), shapes)
  losses <- priced_losses(tilted_losses(bias, sample, ideal), sample)
  job <- cpp_start_term_search(sample$x, terms, losses, sample$weights, points_tuning)
  on.exit(cpp_drop_job(job))
  points_score <- function(problem) {
    start <- job_result(job)
    start$theta <- cbind(numeric(nrow(start$theta)), start$theta) * link_scale(class$type)
    start$terms <- take_terms(terms, start$terms)
    fit_points(class, problem, bias, control, start, ideal)
  }
  if (!is_auto) {
    return(points_score(problem))
  }
  chosen <- silently(simplest_close(
    sample, bias, control, closeness$average * mean_stake(sample), ideal, points_score(sample)
  ))
  if (chosen$rule$kind == "constant") {
    best_constant(problem, bias)
  } else if (nrow(sample$x) == nrow(problem$x)) {
    chosen
  } else if (chosen$rule$kind == "index") {
    fit_points(class, problem, bias, control, chosen$rule, ideal)
  } else {
    silently(best_of_class(chosen$policy, problem, bias, control))
  }
}

#' @export
minimax_rule.genpolicy_auto_policy <- function(policy, problem, bias, control, warm = NULL) {
  silently(simplest_close(
    problem, bias, control, closeness$regression * mean_stake(problem),
    ideal_worst(revise(problem, cap = NULL), bias),
    index = best_of_class(logistic_policy(), problem, bias, control)
  ))
}

#' @param tolerance Numeric vector: how far one arm, each tree and an index may be from the best.
#' @param ideal Number, a worst case that no rule beats, near which the search can stop.
#' @param index The solution for a logistic rule; only evaluated if that must be known.
#' @return A list from new_solution().
#' @noRd
simplest_close <- function(problem, bias, control, tolerance, ideal, index) {
  is_enough <- function(solution, at) solution$objective <= ideal + tolerance[at]
  constant <- best_constant(problem, bias)
  if (is_enough(constant, 1)) {
    return(constant)
  }
  stump <- best_of_class(tree_policy(1), problem, bias, control)
  solutions <- list(constant = constant, stump = stump, tree = NULL, index = NULL)
  if (!is_enough(stump, 2)) {
    # The search for a tree takes several steps, and one can show that it need not start.
    least <- least_tree_worst(stump, problem, bias, ideal + tolerance[3])
    deeper <- function() best_of_class(tree_policy(2), problem, bias, control, stump)
    tree <- if (least <= ideal + tolerance[3]) deeper()
    if (is.null(tree) || !is_enough(tree, 3)) solutions$index <- index
    if (is.null(tree) && least <= index$objective + tolerance[3]) tree <- deeper()
    solutions["tree"] <- list(tree)
  }
  values <- vapply(solutions, function(solution) solution$objective %||% Inf, 0)
  solutions[[which.max(values <= min(values) + tolerance)]]
}

#' minimax_rule(), with the class on record
#' @noRd
best_of_class <- function(policy, ...) revise(minimax_rule(policy, ...), policy = policy)

#' A tilted loss falls no faster than the `value` rises. So if the best tree's is still above 0 at
#' `value`, every tree's worst case is at least that much further.
#' @param stump The solution of depth 1.
#' @return A number that no tree of depth 2 has a worst case below.
#' @noRd
least_tree_worst <- function(stump, problem, bias, value) {
  losses <- tilted_losses(bias, problem, value)
  excess <- least_mean_rule(tree_policy(2), problem, losses, NULL, stump)$objective
  if (excess > 0) value + excess - 1e-9 * problem$spread else -Inf
}
