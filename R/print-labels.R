# Variable labels in place of column names, for plots and reports.

#' @param names Character vector.
#' @param labels Named character vector, or NULL.
#' @noRd
label_of <- function(names, labels) {
  at <- match(names, names(labels))
  replace(as.character(names), !is.na(at), labels[at[!is.na(at)]])
}

#' @param about List from new_about().
#' @noRd
labelled_about <- function(about) {
  if (about$outcome$is_column) about$outcome$label <- label_of(about$outcome$label, about$labels)
  about
}

#' @param fit A `genpolicy`.
#' @return A copy to show, in which terms go by their labels.
#' @noRd
with_labels <- function(fit) {
  labels <- fit$about$labels
  relabelled <- function(blueprint) {
    variables <- lapply(blueprint$variables, function(variable) {
      call <- variable$call
      plain <- is.name(call) || is_factor_call(call) && is.name(call[[2]])
      if (plain && variable$columns[1] %in% names(labels)) {
        variable$label <- label_of(variable$columns[1], labels)
      }
      variable
    })
    columns <- describe_columns(variables, blueprint$terms, blueprint$fills)
    columns <- lapply(columns, function(column) {
      if (any(column$sources %in% names(labels))) column$name <- column$yes %||% column$name
      column$titles <- label_of(column$sources, labels)
      column
    })
    revise(blueprint, columns = columns)
  }
  if (length(labels)) {
    fit$blueprint <- relabelled(fit$blueprint)
    if (!is.null(fit$effects)) fit$effects$blueprint <- relabelled(fit$effects$blueprint)
  }
  revise(fit, about = labelled_about(fit$about))
}
