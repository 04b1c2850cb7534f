bound_of <- function(loss, gamma = 1, weights = rep(1, length(loss)), ...) {
  loss_bounds(odds_bias(gamma), new_heldout(list(loss), weights, ...), 0.95)
}

test_that("the between-fold term is the jackknife variance over the folds' rules", {
  # Fold 1's rule gives arm 1 to all, and fold 2's gives arm 2 to patients 1 and 3.
  by_arm <- cbind(0, c(4, 1, -2, 1))
  splits <- list(list(test = 1:2), list(test = 3:4))
  pooled <- pool_folds(list(
    list(arm = c(1L, 1L, 1L, 1L), losses = by_arm[1:2, ]),
    list(arm = c(2L, 1L, 2L, 1L), losses = by_arm[3:4, ])
  ), splits)
  loss <- pick(pooled$by_arm, pooled$arm)
  expect_equal(loss, c(0, 0, -2, 0))
  # Within: (3 / 4 + 9 / 4) / 16. Between: (1 / 2) (2 * 2^2 + 2 * 1^2) / 16.
  expect_equal(bound_of(loss)$std_error^2, 3 / 16)
  with_folds <- function(cluster = NULL) {
    judged <- list(pooled = list(pooled), trial = list(cluster = cluster))
    bound_of(loss, instability = instabilities(list(by_arm), judged), cluster = cluster)
  }
  expect_equal(with_folds()$std_error^2, 8 / 16)
  # In one cluster, patients 1 and 3 deviate by 2 - 1, and their residuals sum to -1.
  joined <- with_folds(c(1L, 2L, 1L, 3L))
  expect_equal(joined$std_error^2, (1.5 + 1) / 16)
})

test_that("with unequal weights the margin is that of independent weights and losses", {
  # The heavy patient sits at the mean, so the sandwich variance does not see the weight.
  loss <- c(0, -1, 1, -1, 1)
  result <- bound_of(loss, weights = c(16, 1, 1, 1, 1) / 4)
  expect_equal(result$std_error, 2 / 20)
  # Sum of squared shares 260 / 400, and mean squared loss 4 / 5. Scaled to unit length
  # the losses are +-1 / 2: 4 degrees of freedom, and skewness at most z / 4.
  z <- qnorm(0.95)
  expect_equal(result$conf_bound, sqrt(0.65 * 0.8) * (qt(0.95, 4) + z / 4 * (2 * z^2 + 1) / 6))
})

test_that("the bound covers skewed, weighted and clustered losses, and not by far", {
  set.seed(1)
  truth <- worst_case(qlnorm(ppoints(1e6), sdlog = 0.8), 2)$value
  covered <- rowMeans(replicate(3000, {
    loss <- rlnorm(200, sdlog = 0.8)
    truth <= c(
      bound_of(loss, 2)$conf_bound, bound_of(loss, 2, rexp(200))$conf_bound,
      bound_of(rep(loss, 2), 2, cluster = rep(1:200, 2))$conf_bound
    )
  }))
  expect_gte(min(covered), 0.94)
  expect_lte(max(covered), 0.985)
})

test_that("under hidden selection the bound holds where the naive one fails", {
  set.seed(1)
  bounds <- replicate(200, {
    # A third of the trial, and half of the target, are harmed: the true gain is 0.5.
    gain <- ifelse(runif(1000) < 1 / 3, -1, 2) + rnorm(1000, sd = 0.1)
    -bound_of(-gain, 1:2)$conf_bound
  })
  expect_lt(mean(bounds[1, ] <= 0.5), 0.05)
  expect_gte(sum(bounds[2, ] <= 0.5), qbinom(0.01, 200, 0.95))
  expect_lt(0.5 - mean(bounds[2, ]), 2 * sd(bounds[2, ]))
})
