# The user's functions and data, copied so that a fit does not change with the session, and
# can be saved or sent to another process. Not everything can be seen in a function's code,
# so check_unchanged() and run_tasks() also compare results at the time of use.

#' A copy that shares no memory, which data.table could change in place
#' @param x Any object.
#' @noRd
own_copy <- function(x) unserialize(serialize(x, NULL, xdr = FALSE))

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
    own_copy(x)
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
  take(own_methods(from, generics, c(classes, used$strings, "default")), "function")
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
own_methods <- function(from, generics, classes) {
  names <- names(globalenv())
  while (!identical(from, topenv(from)) && !identical(from, emptyenv())) {
    names <- c(names, names(from))
    from <- parent.env(from)
  }
  own <- intersect(generics, names)
  prefixed <- Filter(function(name) any(startsWith(name, paste0(own, ".")[seq_along(own)])), names)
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
