#' @rdname policy_path
#' @export
as.data.frame.genpolicy_path <- function(x, ...) path_table(x)

#' @param fits List of fits.
#' @return A data frame with a row for each.
#' @noRd
path_table <- function(fits) {
  fits <- lapply(fits, check_fit)
  each <- function(get, type = 0) vapply(fits, get, type)
  data.frame(
    gamma = each(function(fit) fit$gamma),
    estimate = each(function(fit) fit$estimate),
    worst = each(function(fit) fit$worst),
    objective = each(function(fit) fit$objective),
    treated = each(function(fit) sum(fit$shares[-reference_arm(fit)])),
    rule = each(function(fit) rule_label(fit$rule, fit), ""),
    converged = each(function(fit) fit$solver$converged, NA)
  )
}

#' @export
`[.genpolicy_path` <- function(x, i) {
  fits <- unclass(x)[i]
  if (length(fits) == 0 || any(vapply(fits, is.null, NA))) {
    abort("Choose one or more of the path's ", counted(length(x), "fit"), ".")
  }
  structure(fits, class = class(x))
}

#' @rdname policy_path
#' @export
predict.genpolicy_path <- function(object, newdata = NULL, type = "treatment",
                                   ...) {
  check_dots(...)
  check_choice(type, "type", c("treatment", "prob"))
  # Every fit would say the same about `newdata`.
  first <- predict(object[[1]], newdata, type)
  each <- c(list(first), silently(lapply(unclass(object)[-1], predict, newdata, type)))
  names(each) <- paste0("gamma_", as_label(as.data.frame(object)$gamma))
  if (type == "treatment") {
    return(list2DF(each))
  }
  array(
    unlist(each), c(dim(first), length(each)),
    list(NULL, colnames(first), names(each))
  )
}
