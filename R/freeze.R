# The user's functions and data, copied so that a fit does not change with the session, and
# can be saved or sent to another process. Not everything can be seen in a function's code,
# so check_unchanged() and run_tasks() also compare results at the time of use.

#' A copy that shares no memory, which data.table could change in place
#' @param x Any object.
#' @noRd
deep_copy <- function(x) cpp_duplicate(x)

is_user_function <- function(f) {
  is.function(f) && !is.primitive(f) && !isS4(f) && !isNamespace(environment(f))
}

#' A copy of a function or a formula that carries the objects it uses, and no others
#' @param x Any object. Lists and environments are searched, and other values copied.
#' @param seen Environment with the `originals` met so far and their `copies`.
#' @return An object like `x`.
#' @noRd
freeze <- function(x, seen = new.env()) {
  if (is_user_function(x) || is.environment(x) && !nzchar(environmentName(x))) {
    at <- Position(function(original) identical(original, x), seen$originals)
    if (!is.na(at)) seen$copies[[at]] else copy_reference(x, seen)
  } else if (is.list(x) && (!is.object(x) || startsWith(class(x)[1], "genpolicy"))) {
    x[] <- lapply(x, freeze, seen)
    x
  } else if (is.data.frame(x) || is.atomic(x)) {
    deep_copy(x)
  } else {
    x
  }
}

copy_reference <- function(x, seen) {
  remember <- function(copy) {
    seen$originals <- c(seen$originals, x)
    seen$copies <- c(seen$copies, copy)
    copy
  }
  if (is.environment(x)) {
    copy <- remember(new.env(parent = parent.env(x)))
    list2env(lapply(as.list.environment(x, all.names = TRUE), freeze, seen), copy)
    attributes(copy) <- attributes(x)
    return(copy)
  }
  used <- scan_function(x)
  shared <- Filter(function(name) is.environment(get0(name, environment(x))), used$altered)
  used$written <- c(used$written, shared)
  copy <- utils::removeSource(x)
  environment(copy) <- new_home(used, environment(x))
  fill_home(environment(remember(copy)), used, environment(x), seen)
  copy
}

#' @param formula Formula or NULL.
#' @param columns Character vector: names that are found in the data.
#' @return The formula, with an environment that holds only what it uses.
#' @noRd
freeze_formula <- function(formula, columns) {
  if (!is.null(formula)) {
    names <- unique(all.names(formula))
    used <- list(values = setdiff(all.vars(formula), columns), calls = names)
    from <- environment(formula) %||% globalenv()
    environment(formula) <- fill_home(new.env(parent = globalenv()), used, from, new.env())
  }
  formula
}

#' An empty environment for a copy of a function, but for any dots that it inherits
#' @param used List from scan_function().
#' @param from The function's environment.
#' @noRd
new_home <- function(used, from) {
  top <- topenv(from)
  # A function that keeps a tally outside itself must still reach it.
  parent <- if (length(used$written)) from else if (isNamespace(top)) top else globalenv()
  # A local that is assigned on some branches only must not fall back on the session's object.
  locals <- setdiff(used$locals, c(used$values, used$calls, used$written))
  if (length(locals)) parent <- new.env(parent = parent)
  for (name in locals) makeActiveBinding(name, refusal_to_find(name), parent)
  if (!"..." %in% used$values || !exists("...", from)) {
    return(new.env(parent = parent))
  }
  dots <- freeze(eval(quote(list(...)), from))
  hold <- function(...) {
    # Listing them settles their values, and shows them to holds_rows().
    list2env(list(.dots = list(...)), environment())
  }
  environment(hold) <- parent
  do.call(hold, dots, quote = TRUE)
}

refusal_to_find <- function(name) {
  force(name)
  function() {
    abort(
      "One of your functions reads `", name, "` from outside itself, and also assigns to that ",
      "name, so the object could not be copied into the fit. Give the two different names."
    )
  }
}

#' Copies what a function uses, and the S3 methods that it may dispatch to
#' @param home,from Environments.
#' @return `home`.
#' @noRd
fill_home <- function(home, used, from, seen) {
  take <- function(names, mode) {
    for (name in setdiff(names, c("", "...", used$written, names(home)))) {
      value <- blame(paste("Finding", name), get0(name, from, mode = mode))
      if (!is.null(value) && !is_built_in(name, value, topenv(from))) {
        assign(name, freeze(value, seen), home)
      }
    }
  }
  take(used$values, "any")
  dynamic <- any(c("get", "get0", "mget", "exists", "as.name", "as.symbol") %in% used$calls)
  take(used$strings, if (dynamic) "any" else "function")
  take(used$calls, "function")
  classes <- classes_in(as.list(home, all.names = TRUE))
  generics <- c(used$calls, used$strings, "Ops", "Math", "Summary")
  take(user_methods(from, generics, c(classes, used$strings, "default")), "function")
  # R loads a namespace when it reads one back, and so registers the package's methods.
  needed <- packages_with_methods(c(generics, used$values), classes)
  if (length(needed)) home$.packages <- lapply(needed, asNamespace)
  home
}

#' @param top Environment: the namespace that a function comes from, or the global one.
#' @return A flag: will a copy find this value by itself?
#' @noRd
is_built_in <- function(name, value, top) {
  places <- c(baseenv(), if (isNamespace(top) && !isBaseNamespace(top)) c(top, parent.env(top)))
  any(vapply(places, function(place) identical(get0(name, place, inherits = FALSE), value), NA))
}

classes_in <- function(x, depth = 3) {
  inner <- if (is.list(x) && depth > 0) lapply(unclass(x), classes_in, depth - 1)
  unique(c(oldClass(x), unlist(inner)))
}

#' @return Character vector: the user's functions that are named as S3 methods of one of
#'   these generics, for one of these classes or for a generic of the user's own.
#' @noRd
user_methods <- function(from, generics, classes) {
  names <- names(globalenv())
  while (!identical(from, topenv(from)) && !identical(from, emptyenv())) {
    names <- c(names, names(from))
    from <- parent.env(from)
  }
  defined <- intersect(generics, names)
  prefixed <- Filter(function(name) any(startsWith(name, sprintf("%s.", defined))), names)
  c(intersect(names, outer(generics, classes, paste, sep = ".")), prefixed)
}

packages_with_methods <- function(generics, classes) {
  classes <- setdiff(classes, c("data.frame", "factor", "ordered", "Date", "POSIXct", "POSIXt"))
  if (length(classes) == 0) {
    return(character())
  }
  Filter(function(package) {
    methods <- getNamespaceInfo(package, "S3methods")
    any(unlist(methods[, 1]) %in% generics & unlist(methods[, 2]) %in% classes)
  }, setdiff(loadedNamespaces(), "base"))
}

#' @param x Any object; lists and calls are searched, but not data frames.
#' @return A flag.
#' @noRd
has_user_function <- function(x) {
  if (is.list(x) && !is.data.frame(x) || is.call(x) && !inherits(x, "formula")) {
    parts <- as.list(unclass(x))
    return(any(vapply(parts[!vapply(parts, is.symbol, NA)], has_user_function, NA)))
  }
  is_user_function(x)
}

#' The names that a function may look up outside itself
#'
#' To codetools' globals this adds the names in formulas and quoted code, where dplyr::case_when()
#' has its conditions, and any local that is read before it is first assigned.
#' @param f Function.
#' @return A list of character vectors: names used as `values` and in `calls`; outside objects that
#'   are `written` to, or of which a part is `altered`; the `locals`; and the `strings` in the code.
#' @noRd
scan_function <- function(f) {
  code <- as.call(c(quote(list), formals(f), body(f)))
  names <- all.names(code)
  used <- list(strings = Filter(function(text) nchar(text, "bytes") < 200, written_in(code)))
  note <- function(role, names) used[[role]] <<- union(used[[role]], names)
  if (any(grepl("^[.][.]([.]|[0-9]+)$", names)) && !"..." %in% names(formals(f))) {
    note("values", "...")
  }
  codetools::collectUsage(
    f,
    warn = function(...) NULL, signal = function(...) NULL,
    startCollectLocals = function(arguments, ...) note("arguments", arguments),
    enterGlobal = function(type, name, e, ...) {
      note(switch(type, "function" = "calls", "<<-" = "written", "values"), name)
      if (name %in% c("~", "quote", "bquote", "expression", "substitute", "::")) {
        note("values", if (name != "::") setdiff(all.vars(e), c(used$locals, names(formals(f)))))
        note("calls", all.names(e))
      }
    },
    enterLocal = function(type, name, e, ...) {
      if (type == "function") note("calls", name)
      if (!name %in% c(used$locals, used$arguments)) {
        is_altered <- type == "<-" && is.call(e[[2]])
        if (is_altered) note("altered", name)
        is_read <- type == "variable" || is_altered || type == "<-" && name %in% all.vars(e[[3]])
        if (is_read) note("values", name)
      }
      if (type %in% c("<-", "for")) note("locals", name)
    }
  )
  used
}

#' @param e Expression.
#' @return Character vector: the strings in it. A test of length is a comparison with "".
#' @noRd
written_in <- function(e) {
  if (is.character(e)) {
    as_utf8(e[!is.na(e)])
  } else if (is.call(e)) {
    c(if (is_call_to(e, c("nzchar", "nchar"))) "", unlist(lapply(as.list(e)[-1], written_in)))
  }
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
  if (is.data.frame(x) || (is.atomic(x) || is.vector(x)) && length(x) >= long) {
    return(TRUE)
  }
  parts <- if (is.environment(x)) {
    if (!nzchar(environmentName(x)) && !any(vapply(seen$all, identical, NA, x))) {
      seen$all <- c(seen$all, x)
      stored <- Filter(function(name) !bindingIsActive(name, x), names(x))
      c(mget(stored, x), parent.env(x))
    }
  } else if (is_user_function(x)) {
    list(formals(x), body(x), environment(x))
  } else if (is.list(x) || is.call(x)) {
    Filter(Negate(is.symbol), as.list(unclass(x)))
  }
  parts <- c(parts, attributes(x)[names(attributes(x)) != "dim"])
  any(vapply(parts, holds_rows, NA, long = long, seen = seen))
}
