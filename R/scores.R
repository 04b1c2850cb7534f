#' How each patient's outcome under each arm is estimated
#'
#' The rule is learned from a matrix of scores with a row for each patient and a
#' column for each arm. Pass one of these as `score` in [learn_policy()].
#'
#' * `score_dr()`, doubly robust (AIPW): the outcome model's prediction, plus the
#'   inverse-propensity-weighted residual in the arm received.
#' * `score_ipw()`, the paper's NIPW: the outcome times its normalised inverse
#'   propensity in the arm received, and 0 in the others. It is noisy, and unlike
#'   the others it changes when a constant is added to the outcome.
#' * `score_dm()`, the direct method: the prediction alone.
#'
#' The first two cover selection on anything, hidden traits included, provided
#' treatment was randomised after selection. The direct method covers selection
#' on the measured covariates only, and only if its model is right.
#'
#' @section The built-in models:
#' `"glm"` is least squares, or logistic regression for two-valued outcomes and
#' (multinomial) for propensities. Logistic slopes get a weak normal prior, with
#' standard deviation 2.5 for a binary covariate's two values or for two standard
#' deviations of any other, so that separation does no harm. Least squares gets a
#' ridge when an arm has fewer than two patients a coefficient.
#'
#' `"kernel"` is Gaussian kernel ridge regression on up to 150 landmark patients,
#' with bandwidth and ridge chosen by generalised cross-validation. Time and
#' memory are linear in the number of patients. `"forest"` is a regression forest
#' of 500 trees from the ranger package.
#'
#' A held-out patient's `"glm"` propensity is kept from falling below both 0.1 and
#' every value fitted in training. Any fitted propensity below 0.01, or a tenth of
#' a rare arm's share, is raised to that with a warning. If that affects over a
#' third of the patients, it is an error.
#'
#' @param propensity The probability of each arm. `"glm"` fits it from the
#'   covariates, and `"constant"` uses the arms' shares. `"auto"` uses the shares unless
#'   the covariates clearly predict the arm (a score test at 0.001), and then `"glm"` with
#'   a message; in a small randomised trial it is far steadier than `"glm"`. Known probabilities are
#'   best in a randomised trial: a numeric vector with one for each arm, a
#'   patients-by-arms matrix or, with two arms, the probability of the *second*
#'   as one number, a number for each patient or a column name. A
#'   `function(data)` may return the matrix or that vector. A
#'   `function(x, treatment)` is a learner: it gets a numeric matrix and a factor
#'   and returns a `function(newx)` that does so.
#' @param outcome_model `"glm"`, `"kernel"`, `"forest"`, or a `function(x, y)`
#'   that returns a `function(newx)` of predictions. It is fitted in each arm; `x`
#'   is a numeric matrix without intercept. The built-in models use case weights.
#' @param covariates One-sided formula for these models, or `NULL` for the rule's
#'   own covariates.
#' @param folds Whole number of folds for cross-fitting; 1 for none.
#' @param ... Must be empty.
#' @param censoring String, for `Surv()` outcomes: how the chance of being uncensored is found,
#'   for inverse probability of censoring weights (IPCW). `"km"` is Kaplan-Meier within each
#'   arm, and assumes that dropping out is unrelated to prognosis. `"cox"` is a cross-fitted Cox
#'   model of the `covariates` within each arm, and assumes that it is unrelated given those. It
#'   warns if over 1% of patients have under a 5% chance of being followed to the horizon, and
#'   raises chances below 1%. If it is left out, [recommend_policy()] takes `"cox"` when the
#'   covariates predict censoring.
#' @references Robins JM, Rotnitzky A, Zhao LP (1994). Estimation of regression coefficients
#'   when some regressors are not always observed. *JASA* 89, 846-866.
#' @return A list of class `genpolicy_score`.
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(3000), selected)
#' learn_policy(y ~ x1 + x3, trial, "treatment", better = "lower", gamma = 2,
#'   score = score_dr(propensity = 0.5, covariates = ~ x1 + x2 + x3 + x4 + x5)
#' )
#' @name scores
NULL

#' @rdname scores
#' @export
score_dr <- function(propensity = "glm", outcome_model = "glm",
                     covariates = NULL, folds = 5, ..., censoring = "km") {
  check_dots(...)
  new_score(
    "dr", check_propensity(propensity), check_outcome_model(outcome_model),
    covariates, folds, check_choice(censoring, "censoring", c("km", "cox")), missing(censoring)
  )
}

#' @rdname scores
#' @export
score_ipw <- function(propensity = "glm", covariates = NULL, folds = 5, ...) {
  check_dots(...)
  new_score("ipw", check_propensity(propensity), NULL, covariates, folds)
}

#' @rdname scores
#' @export
score_dm <- function(outcome_model = "glm", covariates = NULL, folds = 5, ...) {
  check_dots(...)
  new_score("dm", NULL, check_outcome_model(outcome_model), covariates, folds)
}

#' @param open_censoring Flag: may recommend_policy() choose the model of censoring?
#' @noRd
new_score <- function(type, propensity, outcome_model, covariates, folds, censoring = "km",
                      open_censoring = FALSE) {
  if (!is.null(covariates)) {
    check_formula(covariates, "covariates")
    if (length(covariates) == 3) {
      abort("`covariates` must be one-sided, such as ~ age + sex.")
    }
  }
  structure(
    list(
      type = type, propensity = propensity, outcome_model = outcome_model,
      covariates = covariates, folds = check_count(folds, "folds", max = 1000),
      censoring = censoring, open_censoring = open_censoring
    ),
    class = "genpolicy_score"
  )
}

check_outcome_model <- function(model) {
  if (is.function(model)) {
    return(model)
  }
  check_choice(
    model, "outcome_model", names(outcome_learners()), "a function(x, y)"
  )
}

check_propensity <- function(propensity) {
  if (!is.function(propensity) && !is.numeric(propensity) &&
        !is_string(propensity)) {
    abort(
      "`propensity` must be \"auto\", \"glm\", \"constant\", probabilities, a column ",
      "name or a function, not ", found(propensity), "."
    )
  }
  propensity
}

#' @param score What the user gave as `score`.
#' @return A `genpolicy_score` or a matrix.
#' @noRd
as_score <- function(score) {
  score <- frame_as_matrix(score, "score")
  if (is.matrix(score)) {
    return(score)
  }
  as_spec(
    score, "score", list(dr = score_dr, ipw = score_ipw, dm = score_dm),
    "a call such as score_dr(), or a matrix"
  )
}

#' Takes a specification, its name or its constructor, as glm() takes a family
#' @param x Any object.
#' @param name,also Strings, as for check_choice().
#' @param makers Named list of constructors.
#' @return A list of class "genpolicy_<name>".
#' @noRd
as_spec <- function(x, name, makers, also) {
  if (inherits(x, paste0("genpolicy_", name))) {
    return(x)
  }
  if (any(vapply(makers, identical, NA, x))) {
    return(x())
  }
  makers[[check_choice(x, name, names(makers), also)]]()
}

# From a trial to its matrix of scores. `trial` and `recipe` are lists from
# read_study(), and `settings` is the list of learn_policy()'s arguments.

#' Cross-fitted scores for every patient
#' @param x Numeric matrix of the rule's covariates.
#' @return The list from scores_from(); for the user's `scores`, those alone.
#' @noRd
cross_fit_scores <- function(trial, recipe, settings, x) {
  if (!is.null(trial$scores)) {
    return(list(scores = trial$scores))
  }
  splits <- trial_splits(trial, recipe, settings$score)
  scores_from(trial, recipe, settings, x, seq_along(trial$row), splits)
}

#' @param score A `genpolicy_score`.
#' @return A list from draw_splits(), with its number of folds.
#' @noRd
trial_splits <- function(trial, recipe, score) {
  auto <- if (identical(score$propensity, "auto")) "\"auto\", "
  way_out <- paste0("`score = score_", score$type, "(", auto, "folds = %d)`")
  draw_splits(trial, check_arm_sizes(trial, recipe$arms, score$folds, way_out))
}

#' Scores for the test rows of `splits`
#' @param x Numeric matrix of the rule's covariates, for all rows.
#' @param basis Integer vector: the rows from which anything may be learned.
#' @param splits List from draw_splits(), or part of one.
#' @return A list of the `scores` in outcome units, patients by arms, which are NA outside the test
#'   rows. If propensities were used, also each patient's `residual` from the outcome model, and the
#'   `chances` and the `lowest_chance` of inverse_weights(). With harms, see net_scores().
#' @noRd
scores_from <- function(trial, recipe, settings, x, basis, splits) {
  if (length(recipe$harms)) {
    score <- function(trial, recipe) scores_from(trial, recipe, settings, x, basis, splits)
    main <- score(trial, without_harms(recipe))
    return(net_scores(main, for_harms(trial, recipe, settings$better, score)))
  }
  spec <- settings$score
  design <- nuisance_design(trial, recipe, x, basis)
  y <- outcome_values(recipe$outcome, trial, recipe$arms, basis, spec, design, splits)
  scores <- if (spec$type == "ipw") {
    matrix(0, length(y), length(recipe$arms))
  } else {
    predict_outcomes(spec$outcome_model, design, trial, y, recipe$arms, splits)
  }
  dimnames(scores) <- list(NULL, recipe$arms)
  if (spec$type == "dm") {
    return(list(scores = scores))
  }
  propensity <- choose_propensity(spec$propensity, design, trial, basis)
  inverse <- inverse_weights(propensity, design, trial, recipe$arms, splits)
  weight <- as.vector(inverse)
  if (spec$type == "ipw") {
    weight <- weight * length(recipe$arms) /
      stats::weighted.mean(weight[!is.na(weight)], trial$weights[!is.na(weight)])
  }
  list(
    scores = add_residuals(scores, y, weight, trial$arm), residual = y - pick(scores, trial$arm),
    chances = attr(inverse, "chances"), lowest_chance = attr(inverse, "lowest")
  )
}

#' @param means Numeric matrix, patients by arms.
#' @param weight Result of inverse_weights().
#' @param arm Integer vector.
#' @return The doubly robust scores.
#' @noRd
add_residuals <- function(means, y, weight, arm) {
  rows <- which(weight > 0)
  cells <- rows + (arm[rows] - 1) * length(y)
  means[cells] <- means[cells] + weight[rows] * (y[rows] - means[cells])
  means[is.na(weight), ] <- NA
  means
}
