# What is needed to repeat a fit.

#' @return A list of the `random_state`, a value for .Random.seed, and the `versions`.
#' @noRd
session_facts <- function() {
  if (!exists(".Random.seed", globalenv())) set.seed(NULL)
  list(
    random_state = get(".Random.seed", globalenv()),
    versions = c(R = format(getRversion()), genpolicy = unname(getNamespaceVersion("genpolicy")))
  )
}

#' set.seed() fills the default generator's state by iterating x -> 69069 x + 1 modulo 2^32, and
#' its first word is the 52nd iterate. That can be undone until the first number is drawn.
#' @param state Integer vector like .Random.seed, or NULL.
#' @return The argument of the set.seed() that gave this state, or NULL.
#' @noRd
seed_of <- function(state) {
  if (length(state) != 626 || state[2] != 624 || anyNA(state[3:4])) {
    return(NULL)
  }
  # In halves, so that no product passes 2^53.
  times <- function(a, x) ((a * (x %/% 2^16)) %% 2^16 * 2^16 + a * (x %% 2^16)) %% 2^32
  words <- state[3:4] %% 2^32
  if ((times(69069, words[1]) + 1) %% 2^32 != words[2]) {
    return(NULL)
  }
  x <- words[1]
  for (step in 1:52) x <- times(2783094533, (x - 1) %% 2^32)
  x - 2^32 * (x >= 2^31)
}

#' Evaluates `code` from a fixed state of the generator, and leaves the user's as it was
#' @param state Integer vector like .Random.seed.
#' @noRd
with_random_state <- function(state, code) {
  old <- session_facts()$random_state
  on.exit(assign(".Random.seed", old, globalenv()))
  assign(".Random.seed", state, globalenv())
  code
}
