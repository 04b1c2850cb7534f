# A list that crosses steps has one constructor, whose arguments are its fields. Fields
# that do not apply are there too, as NULL.

#' @return The arguments of the calling function, as a named list.
#' @noRd
fields <- function() {
  names <- names(formals(sys.function(sys.parent())))
  lapply(stats::setNames(nm = names), get, envir = parent.frame())
}

#' @param .record Named list.
#' @param ... New values for fields that it has.
#' @return The changed list.
#' @noRd
revise <- function(.record, ...) {
  changes <- list(...)
  stopifnot(names(changes) %in% names(.record))
  .record[names(changes)] <- changes
  .record
}
