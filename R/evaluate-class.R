# An evaluation that was filtered, stacked or changed is a plain data frame, since its
# verdict no longer belongs to it.

#' @param x Any object.
#' @return Its list from new_findings(), or NULL if its own columns are not as they were.
#' @noRd
intact_findings <- function(x) {
  findings <- if (inherits(x, "genpolicy_evaluation")) attr(x, "findings")
  table <- as.list(findings$table)
  if (length(table) && identical(as.list(x)[names(table)], table)) findings
}

#' @export
as.data.frame.genpolicy_evaluation <- function(x, ...) {
  structure(x, findings = NULL, about = NULL, class = "data.frame")
}

plain_if_changed <- function(x) if (is.null(intact_findings(x))) as.data.frame(x) else x

#' @export
`[.genpolicy_evaluation` <- function(x, ...) as.data.frame(x)[...]

#' @export
`[<-.genpolicy_evaluation` <- function(x, ..., value) plain_if_changed(NextMethod())

#' @export
`[[<-.genpolicy_evaluation` <- function(x, ..., value) plain_if_changed(NextMethod())

#' @export
`$<-.genpolicy_evaluation` <- function(x, name, value) plain_if_changed(NextMethod()) # nolint

#' @export
rbind.genpolicy_evaluation <- function(...) plain_if_changed(rbind.data.frame(...))

#' @rawNamespace S3method(dplyr::dplyr_reconstruct, genpolicy_evaluation, plain_result)
#' @rawNamespace S3method(vctrs::vec_restore, genpolicy_evaluation, plain_result)
#' @noRd
plain_result <- function(...) as.data.frame.genpolicy_evaluation(..1)

#' @param evaluation Any object.
#' @return The list from new_findings(), of an evaluation or of a fit that holds one.
#' @noRd
findings_of <- function(evaluation) {
  if (inherits(evaluation, "genpolicy")) {
    evaluation <- check_fit(evaluation)$evaluation %||%
      abort("This fit has not been evaluated. Pass evaluate_policy(fit) instead.")
  }
  intact_findings(evaluation) %||%
    abort("Expected the whole, unchanged result of evaluate_policy(), not ", found(evaluation), ".")
}

kept_draws <- function(findings) {
  findings$draws %||% abort(if (findings$bias$native) {
    "This needs an evaluation made with `hidden`: evaluate_policy(fit, hidden = \"benchmark\")."
  } else {
    "This needs the patients' scores, which drop_data() removed. Use the fit as it was before."
  })
}
