#' The arm that a rule gives each patient, and what they may expect
#'
#' Columns are found by name and prepared exactly as the trial's were. A missing
#' value follows the fit's `na_action`: it is imputed, with a message; or the
#' prediction is `NA` (`"omit"`); or it is an error (`"fail"`). A level that the
#' trial did not have is an error. A number gets a warning if it lies outside the
#' trial's range by more than half of that range's length (more, above a skewed one).
#'
#' @section Intervals:
#' They come from 400 draws of the averaged model's posterior, which the fit keeps. So they are the
#' same on every call, also after [drop_data()], and use none of R's random numbers. They are for
#' the mean of patients with these covariates, without selection bias, and not for one patient's own
#' outcome. They cover on average over patients, and less well where the effect has a shape that the
#' model lacks: `vignette("uncertainty")` has the figures. A message, and the attribute `outside`,
#' give the rows that lie beyond all of the trial's patients in a covariate or a modelled outcome.
#' Risks, rates and survival are held at the trial's most extreme, and keep their relative effect.
#'
#' @param object A fit from [learn_policy()].
#' @param newdata Data frame, or `NULL` for the patients used in the fit.
#' @param type String: `"treatment"` for the deployed rule, or `"prob"` for the
#'   randomised policy behind it. Those probabilities are not measures of
#'   confidence, and they are 0 and 1 for a tree or a simple rule. Or `"effect"`, for a fit
#'   with `hidden`: the modelled outcome under each arm less that under the reference (see
#'   [coef()][coef.genpolicy()]), before any cost or harm. These are shrunk.
#'   A forest or a function of yours is fitted again to the whole trial for `newdata`.
#'   Or `"outcome"`, for the averaged model: the expected outcome under each arm, such as both
#'   risks. A score matrix gives none. An effect or outcome is `NA` for a kind of patient who could
#'   not have that arm. Or `"parts"`, for the averaged model: what each arm would change in the
#'   outcome, in each harm and in cost, and their net.
#' @param ... Must be empty.
#' @param interval String: `"none"`, or `"credible"` for effects, outcomes and parts. See Intervals.
#' @param level Number between 0 and 1: the interval's probability.
#' @return A factor of arms, or a numeric matrix with a column for each arm. Effects are a
#'   vector if there are two arms. Each has a row for each row of `newdata`.
#'
#'   With an interval, a data frame with a row for each patient and arm: the `row` of `newdata` (or
#'   of the fit's data), `arm`, `estimate`, `conf_low` and `conf_high`. Effects leave out the
#'   reference arm, and have `chance_better`: the chance that the arm is better than the reference
#'   for such a patient, before any cost.
#'
#'   Parts are a data frame with a `row`, `arm` and `part` on each line. The part's `kind` is
#'   `"outcome"`, `"harm"`, `"cost"` or `"net"`. It has its mean under the `reference` arm, the
#'   `estimate` of the change, the `gain` that this is worth, and any interval for the change. A
#'   cost column that is missing gives `NA` for the cost and the net.
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(3000), selected)
#' fit <- learn_policy(y ~ x1 + x2 + x3, trial, "treatment", "lower", gamma = 1.5)
#' patients <- data.frame(x1 = c(-2, 1), x2 = 0, x3 = c(-2, 1))
#' predict(fit, patients)
#' predict(fit, patients, type = "prob")
#'
#' fit <- recommend_policy(y > 0 ~ x1 + x2 + x3, trial, "treatment", "lower", "0", repeats = 0)
#' predict(fit, patients, type = "outcome")
#' predict(fit, patients, type = "effect", interval = "credible")
#' @export
predict.genpolicy <- function(object, newdata = NULL, type = "treatment", ..., interval = "none",
                              level = 0.95) {
  check_dots(...)
  fit <- check_fit(object, if (is.null(newdata)) "predict() without `newdata`")
  type <- check_choice(type, "type", c("treatment", "prob", "effect", "outcome", "parts"))
  has_interval <- check_choice(interval, "interval", c("none", "credible")) == "credible"
  if (!has_interval && !missing(level)) abort("`level` needs `interval = \"credible\"`.")
  level <- if (has_interval) check_number(level, "level", 0, 1, open = TRUE)
  check_unchanged(fit)
  if (!type %in% c("treatment", "prob")) {
    return(predict_modelled(fit, newdata, type, level))
  }
  if (has_interval) abort("An interval is for `type = \"effect\"`, `\"outcome\"` or `\"parts\"`.")
  patients <- new_patients(fit, newdata)
  arm <- patient_arms(fit, patients)
  if (type == "treatment") {
    return(factor(fit$arms[arm], fit$arms))
  }
  probabilities <- (if (length(arm) > 0) rule_probabilities(fit$rule, patients$x)) %||%
    diag(length(fit$arms))[arm, , drop = FALSE]
  probabilities[is.na(arm), ] <- NA
  dimnames(probabilities) <- list(NULL, fit$arms)
  probabilities
}
