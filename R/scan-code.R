#' The names that a function may look up outside itself
#'
#' A name counts unless it is certain to have been assigned before it is read. Formulas and
#' quoted code count as code, since dplyr::case_when() has its conditions there.
#' @param f Function.
#' @return A list of character vectors: names used as `values` and in `calls`; outside
#'   objects that are `written` to, or of which a part is `altered`; and the `strings` in the code.
#' @noRd
scan_function <- function(f) {
  used <- new.env()
  scan_code(call("function", formals(f), body(f)), character(), used)
  lapply(as.list(used), unique)
}

#' @param e Expression.
#' @param bound Character vector of the names that are local by now.
#' @param used Environment in which to record the others.
#' @return Character vector of the names that are local afterwards.
#' @noRd
scan_code <- function(e, bound, used) {
  if (is.name(e)) {
    note_use(used, "values", sub("^[.][.][0-9]+$", "...", as.character(e)), bound)
  } else if (is.character(e)) {
    note_use(used, "strings", e[!is.na(e) & nchar(e, "bytes") < 200], NULL)
  } else if (is.call(e)) {
    return(scan_call(e, bound, used))
  }
  bound
}

note_use <- function(used, role, names, bound) {
  used[[role]] <- c(used[[role]], setdiff(names, bound))
}

scan_call <- function(e, bound, used) {
  head <- if (is.name(e[[1]])) as.character(e[[1]]) else ""
  parts <- as.list(e)[-1]
  each <- function(parts, bound) for (i in seq_along(parts)) scan_code(parts[[i]], bound, used)
  if (nzchar(head)) note_use(used, "calls", head, NULL) else scan_code(e[[1]], bound, used)
  switch(head,
    "{" = for (part in parts) bound <- scan_code(part, bound, used),
    "<-" = , "=" = , "<<-" = bound <- scan_assignment(e, bound, used),
    "function" = each(c(as.list(e[[2]]), list(e[[3]])), c(bound, names(e[[2]]))),
    "for" = {
      each(parts[2], bound)
      each(parts[3], c(bound, as.character(e[[2]])))
    },
    "if" = {
      each(parts[1], bound)
      branches <- lapply(parts[-1], scan_code, bound, used)
      if (length(branches) == 2) bound <- intersect(branches[[1]], branches[[2]])
    },
    "$" = , "@" = each(parts[1], bound),
    "::" = , ":::" = note_use(used, "calls", as.character(e[[3]]), NULL),
    each(parts, bound)
  )
  bound
}

scan_assignment <- function(e, bound, used) {
  scan_code(e[[3]], bound, used)
  target <- e[[2]]
  if (is.call(target)) scan_code(target, bound, used)
  while (is.call(target)) {
    note_use(used, "calls", paste0(deparse1(target[[1]]), "<-"), NULL)
    target <- target[[2]]
  }
  name <- as.character(target)
  outside <- identical(e[[1]], quote(`<<-`))
  # An assignment to part of an outside environment changes it for everyone too.
  if (outside || is.call(e[[2]])) note_use(used, if (outside) "written" else "altered", name, bound)
  if (outside) bound else c(bound, name)
}
