# The user's functions, made fit to save or to send to another process.

#' A copy of a function that carries the objects it uses, and no others
#' @param f Any object; only closures from outside packages change, also in lists.
#' @param seen List of the functions being copied, to end recursion.
#' @return An object like `f`.
#' @noRd
freeze <- function(f, seen = list()) {
  if (is.list(f) && !is.object(f)) f[] <- lapply(f, freeze, seen)
  if (!is_user_function(f)) {
    return(f)
  }
  earlier <- Find(function(entry) identical(entry$original, f), seen)
  earlier$copy %||% copy_function(f, seen)
}

copy_function <- function(f, seen) {
  copy <- utils::removeSource(f)
  environment(copy) <- new.env(parent = globalenv())
  seen <- c(seen, list(list(original = f, copy = copy)))
  used <- global_names(f)
  for (name in unique(unlist(used))) {
    mode <- if (name %in% used$variables) "any" else "function"
    value <- get0(name, environment(f), mode = mode)
    if (!identical(value, get0(name, baseenv()))) {
      assign(name, freeze(value, seen), environment(copy))
    }
  }
  copy
}

#' codetools does not look inside formulas, where dplyr::case_when() has its
#' conditions, or inside quoted code. So those are unquoted first.
#' @return A list of the character vectors `functions` and `variables`.
#' @noRd
global_names <- function(f) {
  plain <- list(`~` = quote(c), quote = quote(c), expression = quote(c))
  body(f) <- do.call(substitute, list(body(f), plain))
  suppressWarnings(codetools::findGlobals(f, merge = FALSE))
}

is_user_function <- function(f) {
  is.function(f) && !is.primitive(f) && !isNamespace(environment(f))
}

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
