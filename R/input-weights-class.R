# Changed weights no longer have the balance that was recorded, so they become plain numbers.

#' @export
Ops.genpolicy_weights <- function(e1, e2) as.vector(NextMethod())

#' @export
Math.genpolicy_weights <- function(x, ...) as.vector(NextMethod())

#' @export
`[.genpolicy_weights` <- function(x, ...) as.vector(x)[...]

#' @export
`[<-.genpolicy_weights` <- function(x, ..., value) as.vector(NextMethod())

#' @export
`[[<-.genpolicy_weights` <- function(x, ..., value) as.vector(NextMethod())

#' @export
rep.genpolicy_weights <- function(x, ...) rep(as.vector(x), ...)

#' @export
as.data.frame.genpolicy_weights <- function(x, ..., nm = deparse1(substitute(x))) {
  as.data.frame(as.vector(x), ..., nm = nm)
}

# To vctrs, and so to dplyr, they are doubles.

#' @rawNamespace S3method(vctrs::vec_restore, genpolicy_weights, bare_values)
#' @rawNamespace S3method(vctrs::vec_cast, double.genpolicy_weights, bare_values)
#' @rawNamespace S3method(vctrs::vec_cast, genpolicy_weights.double, bare_values)
#' @rawNamespace S3method(vctrs::vec_cast, genpolicy_weights.integer, bare_values)
#' @noRd
bare_values <- function(x, ...) as.double(x)

#' @rawNamespace S3method(vctrs::vec_ptype2, genpolicy_weights.genpolicy_weights, double_type)
#' @rawNamespace S3method(vctrs::vec_ptype2, genpolicy_weights.double, double_type)
#' @rawNamespace S3method(vctrs::vec_ptype2, double.genpolicy_weights, double_type)
#' @rawNamespace S3method(vctrs::vec_ptype2, genpolicy_weights.integer, double_type)
#' @rawNamespace S3method(vctrs::vec_ptype2, integer.genpolicy_weights, double_type)
#' @noRd
double_type <- function(x, y, ...) double()
