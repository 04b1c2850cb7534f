# `max_treated`. A problem's `cap` is NULL, or a list of limits. Each is a list of some `arms` and
# the largest `share` of the patients that may get any of them. No arm is in two, and some arm is in
# none. `problem` is a list from new_problem().

#' @param max_treated One number for all arms but the first; numbers named by arm; or NULL.
#' @param arms Character vector.
#' @return A `cap`.
#' @noRd
as_cap <- function(max_treated, arms) {
  sets <- match(names(max_treated), arms)
  if (length(sets) == 0) sets <- list(seq_along(arms)[-1])
  limits <- if (length(max_treated)) Map(list, arms = sets, share = unname(max_treated))
  limits <- Filter(function(limit) limit$share < 1, limits)
  if (length(limits)) limits
}

capped_arms <- function(cap) unlist(lapply(cap, `[[`, "arms"))

#' @param limit One of a cap's limits.
#' @return The largest total weight that may get its arms.
#' @noRd
cap_weight <- function(limit, problem) {
  # 0.29 * 100 is a little under 29 in floating point.
  limit$share * sum(problem$patients) * (1 + 1e-13)
}

#' @param arm Integer vector, or one arm for everyone.
#' @return A flag.
#' @noRd
within_cap <- function(arm, problem, cap = problem$cap) {
  all(vapply(cap, function(limit) {
    sum(problem$patients * (arm %in% limit$arms)) <= cap_weight(limit, problem)
  }, NA))
}

#' The price of each arm at which the patients' first choices just fill the cap
#' @param z Numeric matrix, patients by arms; each patient gets the arm with the largest.
#' @param least Number: the lowest price. Below 0, it fills any room that is to spare.
#' @return Numeric vector by arm, to take from `z`. Patients who tie stay together.
#' @noRd
cap_prices <- function(z, problem, least = 0) {
  best <- function(z) pick(z, max.col(z, "first"))
  price_of <- function(limit, z) {
    margin <- best(z[, limit$arms, drop = FALSE]) - best(z[, -limit$arms, drop = FALSE])
    order <- order(margin, decreasing = TRUE)
    margin <- margin[order]
    clear <- c(-diff(margin) > 1e-9 * max(abs(z)), FALSE)
    last <- max(0, which(clear & cumsum(problem$patients[order]) <= cap_weight(limit, problem)))
    price <- if (last == 0) margin[1] + 1 else (margin[last] + margin[last + 1]) / 2
    price * (seq_len(ncol(z)) %in% limit$arms)
  }
  prices <- numeric(ncol(z))
  priced <- function() z - rep(prices, each = nrow(z))
  for (limit in rep(problem$cap, length(problem$cap))) {
    prices <- pmax(prices + price_of(limit, priced()), least)
  }
  # One limit is now met. With more, an auction follows: an arm that too many want gets dearer,
  # which sends some of them to the others. Late rounds overshoot more and more, so that it ends.
  for (round in seq_len(1000 * (length(problem$cap) > 1))) {
    arm <- max.col(priced(), "first")
    over <- Find(function(limit) !within_cap(arm, problem, list(limit)), problem$cap)
    if (is.null(over)) break
    prices <- prices + price_of(over, priced()) * 1.2^max(round - 40, 0)
  }
  prices
}

#' @param losses Numeric matrix for the problem's patients.
#' @return The losses, with the prices that just keep each patient's best arm within any cap.
#' @noRd
priced_losses <- function(losses, problem) {
  if (is.null(problem$cap)) {
    return(losses)
  }
  losses + rep(cap_prices(-losses, problem), each = nrow(losses))
}

#' The best use of the arms that takes no account of the patient
#' @param cap Result of as_cap().
#' @param ranked Integer vector of the arms, best first.
#' @return Numeric vector by arm. From the best down, each takes as many as its limit has room for.
#' @noRd
lottery_shares <- function(cap, ranked) {
  shares <- numeric(length(ranked))
  for (arm in ranked) {
    limit <- Find(function(limit) arm %in% limit$arms, cap)
    shares[arm] <- min(1 - sum(shares), limit$share - sum(shares[limit$arms]))
  }
  shares
}
