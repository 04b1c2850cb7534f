# From noisy scores to a model of each patient's effects. `design` is a list from
# effect_design(), `trial` one from new_trial(), and `scores` a numeric matrix, patients by
# arms. Only differences between a row's columns mean anything in a matrix of effects.

#' @param model String: "average", "lasso", "forest" or "function".
#' @param fitted Numeric matrix like `scores`.
#' @param kept Character vector of the covariates that it uses. The average uses all, and these
#'   are the ones that clearly move the effect.
#' @param forced Flag: does it rank patients only so that a cap can be filled?
#' @param benchmarks Result of effect_benchmarks().
#' @param residual Number, the largest standard deviation of a contrast about `fitted`.
#' @param blueprint The blueprint of all the covariates that it was offered.
#' @param marks As in effect_design().
#' @param lasso For the lasso, its `terms`, `beta` and `moments` on the columns that were kept.
#' @param slope For a forest or a function, the factor by which it was shrunk.
#' @param average,chances For the average, the results of fit_average() and modifier_chances().
#' @param dictionary For the average, what rules are made of: a `blueprint`, and `shapes` on it.
#' @param errors For the average, the result of model_errors().
#' @param model_error Number: their root mean square.
#' @param whole For the average, what judges one arm for everyone without folds: a list of the
#'   `scores`, each patient's `residual`, the `chances` of the arms, and any `harms`.
#' @noRd
new_effects <- function(model, fitted, kept, forced, benchmarks, residual, blueprint, marks,
                        lasso = NULL, slope = NULL, average = NULL, chances = NULL,
                        dictionary = NULL, errors = NULL, model_error = NULL, whole = NULL) {
  fields()
}

#' Each patient's outcome under each arm: as a noisy score, and as a smooth model has it
#'
#' A doubly robust score is a prediction plus, in the arm received, the residual over the chance of
#' that arm. It is unbiased if arms were randomised. The "average" models the outcome on its link,
#' first the prognosis and then what changes the effect, each by Bayesian averaging over lines,
#' steps, hinges and pairs of the covariates. A "regression" (lasso, forest) is fitted to scores.
#' @param study List from new_study().
#' @return A "model": a list of the `scores` and the `chances` of the arms; the `effects`, from
#'   new_effects(), or NULL for the paper's method; the `columns` that a rule may use, and their
#'   `blueprint`; a `design` with the `moments` of all the columns; and any `target` from
#'   target_effects().
#' @noRd
model_effects <- function(study) {
  method <- learning_method(study$settings)
  if (method == "average") {
    return(average_effects(study))
  }
  coding <- study$coding
  scored <- cross_fit_scores(study$trial, study$recipe, study$settings, coding$x)
  if (method == "regression") {
    return(c(scored, regress_scores(study, as_feasible(scored$scores, study$trial$feasible))))
  }
  c(scored, list(
    columns = seq_len(ncol(coding$x)), blueprint = coding$blueprint,
    design = list(x = coding$x, moments = cpp_moments(coding$x, study$trial$weights))
  ))
}

average_effects <- function(study) {
  trial <- study$trial
  started <- study$started %||% start_average(study_inputs(study), draws = "fit")
  design <- started$inputs$design
  average <- started$model %||% finish_average(started)
  learned <- average_scores(average, started$inputs, trial, study$recipe$arms)
  spreads <- useful <- column_spreads(design, learned$fitted, trial$baseline)
  if (!is.null(trial$cost)) {
    losses <- loss_sign(study$settings$better) * learned$fitted + trial$cost
    useful <- column_spreads(design, losses, trial$baseline)
  }
  dictionary <- rule_dictionary(average, useful, ncol(study$coding$x))
  pruned <- prune_for_rule(study, dictionary$columns)
  learned$model <- with_error_curves(learned$model, design$x, learned$fitted, trial$weights)
  errors <- model_errors(learned$model, learned$fitted, trial$baseline)
  effects <- new_effects(
    "average", learned$fitted,
    kept = NULL, forced = NULL, benchmarks = effect_benchmarks(design, spreads = spreads),
    residual = residual_spread(learned$scores, learned$fitted, trial),
    blueprint = study$coding$blueprint, marks = design$marks, average = learned$model,
    dictionary = list(
      blueprint = pruned$blueprint, shapes = terms_on(dictionary$shapes, pruned$columns)
    ),
    errors = errors,
    model_error = sqrt(stats::weighted.mean(pick(errors, trial$baseline)^2, trial$weights))
  )
  c(pruned, list(
    scores = learned$scores, chances = started$inputs$chances, effects = effects, design = design,
    spreads = spreads, inputs = started$inputs,
    target = if (!is.null(study$people)) target_effects(study, learned$model, design$marks)
  ))
}

#' @param average Result of fit_average().
#' @param marks As in effect_design().
#' @return A list of the study's `people`, with their effects; and their matrix `x`, like the
#'   design's.
#' @noRd
target_effects <- function(study, average, marks) {
  people <- study$people
  # A fold may lack a level, and has said so of the trial's own patients.
  x <- silently(design_matrix(study$coding$blueprint, people$columns, length(people$row), TRUE))
  x <- mark_baseline(x, people$baseline, marks)
  fitted <- average_means(average, x)
  average <- with_error_curves(average, x, fitted, people$weights)
  errors <- model_errors(average, fitted, people$baseline)
  list(people = revise(people, fitted = fitted, errors = errors), x = x)
}

#' What a fit needs of the model's uncertainty, and a fold does not
#' @param effects List from new_effects().
#' @param outcomes Result of each_outcome().
#' @noRd
complete_draws <- function(effects, outcomes) {
  errors <- lapply(outcomes, score_errors)
  main <- outcomes[[1]]
  average <- if (is.null(main$inputs$tempered)) {
    finish_draws(outcomes, errors)
  } else {
    # The draws hold the arms' means fixed under the weights that the model was fitted with. How far
    # the target's means lie from those is in the draws already.
    finish_draws(lapply(outcomes, function(one) {
      own <- one$inputs$tempered %||% one
      each_outcome(one$model, own$inputs, own$trial, colnames(one$scores))[[1]]
    }))
  }
  whole <- Map(function(one, errors) {
    residual <- if (!is.null(one$trial$arm)) pick(errors, one$trial$arm) / one$inputs$inverse
    list(scores = one$fitted + errors, residual = residual, factor = one$factor)
  }, outcomes, errors)
  whole <- net_scores(whole[[1]][c("scores", "residual")], whole[-1])
  revise(effects, average = average, whole = c(whole, main$inputs["chances"]))
}

#' @return The averaged model's inputs, from average_inputs().
#' @noRd
study_inputs <- function(study) {
  coding <- study$coding
  design <- effect_design(coding$x, coding$blueprint, study$trial)
  average_inputs(design, coding$x, study$trial, study$recipe, study$settings)
}

#' Regresses the differences between the arms' scores on the covariates
#' @noRd
regress_scores <- function(study, scores) {
  x <- study$coding$x
  trial <- study$trial
  design <- effect_design(x, study$coding$blueprint, trial)
  model <- study$settings$effect_model
  rows <- seq_along(trial$row)
  lasso <- NULL
  if (identical(model, "lasso") || all(design$moments$scale == 0)) {
    design <- with_lasso_terms(design)
    lasso <- learn_lasso(design, trial, scores, rows, must_rank = is_capped(study$settings))
    learned <- list(
      fitted = term_values(design, rows, lasso$terms) %*% lasso$beta,
      columns = term_columns(lasso$terms)
    )
  } else {
    learned <- cross_fit_learner(model, design, trial, scores)
  }
  # Any covariate may tell of a cost that differs by patient.
  used <- if (is.null(trial$cost)) learned$columns else seq_len(ncol(x))
  pruned <- prune_for_rule(study, used[used <= ncol(x)])
  at_hand <- c(pruned$columns, ncol(x) + seq_along(design$marks))
  effects <- new_effects(
    if (is.function(model)) "function" else model, learned$fitted,
    kept = unique(design$covariate[sort(learned$columns)]), forced = isTRUE(lasso$forced),
    benchmarks = effect_benchmarks(design, scores, trial$baseline),
    residual = residual_spread(scores, learned$fitted, trial), blueprint = study$coding$blueprint,
    marks = design$marks, slope = learned$slope,
    lasso = if (!is.null(lasso)) {
      list(
        terms = terms_on(as.list(lasso$terms), at_hand), beta = lasso$beta,
        moments = lapply(design$moments, `[`, at_hand)
      )
    }
  )
  c(pruned, list(effects = effects, design = design))
}

#' @param used Integer vector of columns. Those that tell who may not have an arm stay too.
#' @noRd
prune_for_rule <- function(study, used) {
  blueprint <- study$coding$blueprint
  prune_blueprint(blueprint, c(used, excluding_positions(study$recipe, blueprint)))
}

residual_spread <- function(scores, fitted, trial) {
  max(cpp_moments(baseline_contrasts(scores - fitted, trial$baseline), trial$weights)$scale)
}

is_capped <- function(settings) any(settings$max_treated < 1)

#' @return Numeric vector: the standard deviation of the effect along each column, taken alone.
#' @noRd
column_spreads <- function(design, scores, baseline) {
  contrasts <- baseline_contrasts(scores, baseline)
  sums <- term_sums(design, list(seq_along(baseline)), linear_terms(design), contrasts)[[1]]
  spreads <- abs(sums[-1, -(1:2), drop = FALSE]) / sums[1, 1]
  pick(spreads, max.col(spreads, "first"))
}

#' @return Named numeric vector, largest first: the largest of those for each covariate.
#' @noRd
effect_benchmarks <- function(design, scores, baseline,
                              spreads = column_spreads(design, scores, baseline)) {
  counts <- design$moments$scale > 0 & design$covariate != baseline_mark
  sort(vapply(split(spreads[counts], design$covariate[counts]), max, 0), decreasing = TRUE)
}

#' @param hidden A number, or "benchmark".
#' @param benchmarks Result of effect_benchmarks(); only then evaluated.
#' @return A number.
#' @noRd
resolve_hidden <- function(hidden, benchmarks) {
  if (is.numeric(hidden)) {
    return(hidden)
  }
  if (length(benchmarks) == 0) {
    abort(
      "`hidden = \"benchmark\"` is taken from the covariates, and the formula has none that ",
      "varies. Give `hidden` as a number in the outcome's units, or Inf."
    )
  }
  benchmarks[[1]]
}

# What the averaged model says of each covariate ----

modifier_tuning <- list(
  # A covariate clearly moves the effect at this posterior chance.
  clear = 0.95,
  # A rule may use the `columns` along which the effect varies most, and the likeliest `terms` of
  # the effects and of the prognosis, down to this chance.
  columns = 20, terms = c(effects = 10, prognosis = 6), least_chance = 0.03
)

#' A covariate changes the effect on the link if a single effect reads it, or is a slope on a
#' prognosis that it enters. Those two share the evidence, so their chances add. On a curved link,
#' the prognosis also moves the effect on the outcome's own scale as soon as the arms differ at all.
#' @param average Result of fit_average().
#' @param spreads Numeric vector from column_spreads().
#' @return A list of named numeric vectors by covariate: the chance that it changes the effect on
#'   the `link` by a term of its own; on that scale in any way, which is the `relative` effect if
#'   the link is curved; and on the `outcome`'s own scale.
#' @noRd
modifier_chances <- function(average, scores, design, trial, spreads) {
  covariates <- unique(design$covariate)
  # A ridge has every covariate, and speaks only for those along which the effect varies much.
  along <- vapply(split(spreads, design$covariate), max, 0)[as.character(covariates)]
  in_ridge <- along >= max(along, 0) / 3
  # `in_slope` is the chance that the slope's term reads each covariate.
  chance_read <- function(part, in_slope, in_ridge) {
    reads <- function(columns) match(c(NA, design$covariate)[1 + columns], covariates)
    first <- reads(part$terms$first)
    second <- reads(part$terms$second)
    pairs <- which(second != first)
    owner <- c(first, second[pairs])
    by_size <- matrix(ncol = length(part$sizes), vapply(part$chances, function(chances) {
      each <- outer(in_slope, chances[1, ])
      at <- sort(unique(owner))
      of_terms <- chances[1 + c(seq_along(first), pairs), , drop = FALSE]
      if (length(at)) each[at, ] <- each[at, , drop = FALSE] + rowsum(of_terms, owner)
      1 - exp(rowSums(log1p(-pmin(each, 1))))
    }, numeric(length(covariates))))
    by_size[in_ridge, -1] <- 1
    stats::setNames(drop(by_size %*% part$sizes), covariates)
  }
  none <- logical(length(covariates))
  prognosis <- chance_read(average$prognosis, none, in_ridge)
  relative <- chance_read(average$effects, prognosis, in_ridge)
  differ <- 0
  if (average$link != "identity") {
    # One less the p-value, by Bonferroni, for equal means in all arms.
    contrasts <- baseline_contrasts(scores, trial$baseline)
    means <- column_means(contrasts, trial$weights)
    influence <- trial$weights * sweep(contrasts, 2, means) / sum(trial$weights)
    if (!is.null(trial$cluster)) influence <- rowsum(influence, trial$cluster)
    z <- max(abs(means) / sqrt(colSums(influence^2)), 0, na.rm = TRUE)
    differ <- max(1 - 2 * length(means) * stats::pnorm(-z), 0)
  }
  list(
    link = chance_read(average$effects, none, none), relative = relative,
    outcome = pmax(relative, prognosis * differ)
  )
}

#' What a rule may be made of
#' @param spreads Numeric vector from column_spreads().
#' @param count Count of the design's columns that a rule can read.
#' @return A list of the `columns`, and the `shapes` on them that are not plain lines.
#' @noRd
rule_dictionary <- function(model, spreads, count) {
  likeliest <- function(model, name) {
    terms <- model[[name]]$terms
    expected <- Reduce(`+`, Map(`*`, lapply(model[[name]]$chances, rowSums), model[[name]]$sizes))
    chance <- expected[-1] * (pmax(terms$first, terms$second) <= count)
    take_terms(terms, largest_few(
      chance, modifier_tuning$terms[[name]], modifier_tuning$least_chance
    ))
  }
  terms <- Reduce(join_terms, lapply(c(list(model), model$harms), function(model) {
    join_terms(likeliest(model, "effects"), likeliest(model, "prognosis"))
  }))
  columns <- largest_few(spreads[seq_len(count)], modifier_tuning$columns, 0)
  is_line <- terms$first_shape == "line" & terms$second == 0
  list(
    columns = union(columns, term_columns(terms)),
    shapes = take_terms(terms, !is_line & !duplicated(do.call(paste, terms)))
  )
}

#' @param x Numeric vector.
#' @param count Count. Those that tie with the last come too, or rounding would choose.
#' @param least Number.
#' @return The positions of the largest values, among those above `least`.
#' @noRd
largest_few <- function(x, count, least) {
  last <- if (length(x) > count) sort(x, decreasing = TRUE)[count] else 0
  utils::head(which(x > least & x >= last * (1 - 1e-7)), 4 * count)
}
