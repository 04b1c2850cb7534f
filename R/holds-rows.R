#' Could this object hold a value for each patient?
#'
#' Looks through lists, calls, attributes, closures and environments for a data
#' frame or a long vector.
#' @param x Any object.
#' @param long Count: the length that counts as long.
#' @param seen Environment that remembers the environments visited.
#' @return A flag.
#' @noRd
holds_rows <- function(x, long, seen = new.env()) {
  if (is.data.frame(x) || is.vector(unclass_safely(x)) && length(x) >= long) {
    return(TRUE)
  }
  parts <- c(inner_parts(x, seen), attributes(x)[names(attributes(x)) != "dim"])
  any(vapply(parts, holds_rows, NA, long = long, seen = seen))
}

unclass_safely <- function(x) if (is.atomic(x)) as.vector(x) else x

inner_parts <- function(x, seen) {
  if (is.environment(x)) {
    shared <- nzchar(environmentName(x))
    if (shared || any(vapply(seen$all, identical, NA, x))) {
      return(list())
    }
    seen$all <- c(seen$all, x)
    return(c(as.list.environment(x, all.names = TRUE), parent.env(x)))
  }
  if (is_user_function(x)) {
    return(list(formals(x), body(x), environment(x)))
  }
  if (is.list(x) || is.call(x)) {
    parts <- as.list(unclass(x))
    return(parts[!vapply(parts, is.symbol, NA)])
  }
  list()
}
