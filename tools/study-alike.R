# When everyone benefits alike, by three standard errors, how many are given the drug? About
# three minutes.
#   Rscript tools/study-alike.R
source("tools/study.R")
source("tools/worlds.R")
install_genpolicy()

#' No covariate matters. Each kind's noise has variance 1, but for an event.
#' @param kind String.
#' @param n Count.
#' @return A data frame of 12 covariates, `arm`, `y`, the weight `w` and the cluster `id`.
draw_alike <- function(kind, n) {
  trial <- data.frame(twelve(n), arm = rbinom(n, 1, 0.5), w = 1, id = seq_len(n))
  noise <- switch(kind,
    "t with 3 degrees of freedom" = rt(n, 3) / sqrt(3),
    "log-normal" = rlnorm(n) / sqrt(exp(2) - exp(1)),
    rnorm(n)
  )
  if (kind == "unequal weights") trial$w <- exp(1.5 * (trial$x2 + rnorm(n)) / sqrt(2))
  variance <- 4 * sum(trial$w^2) / sum(trial$w)^2
  if (startsWith(kind, "40 clusters")) {
    # A third of the covariates describe the cluster, and a fifth of the variance is shared in it.
    trial$id <- rep_len(1:40, n)
    trial[c(1:3, 9)] <- twelve(40)[trial$id, c(1:3, 9)]
    shared <- rnorm(40)[trial$id]
    if (kind == "40 clusters, randomised whole") {
      trial$arm <- sample(rep(0:1, 20))[trial$id]
    } else {
      shared <- shared * (2 * trial$arm - 1)
    }
    noise <- sqrt(0.8) * noise + sqrt(0.2) * shared
    variance <- 4 * (0.8 / n + 0.2 / 40)
  }
  effect <- 3 * sqrt(variance) * (trial$arm - 0.5)
  trial$y <- if (kind == "binary") rbinom(n, 1, 0.3 + sqrt(0.21) * effect) else effect + noise
  trial
}

alike <- rbind(
  cells(n = c(300, 3000), kind = c("normal", "binary")),
  cells(n = 1000, kind = c(
    "40 clusters, randomised whole", "40 clusters, whose effects vary", "unequal weights",
    "t with 3 degrees of freedom", "log-normal"
  ))
)
publish(for_cells(alike, function(cell, i) {
  treated <- replicates(size(400, 2), first = 1e4 * i, function() {
    recommend_policy(
      reformulate(paste0("x", 1:12), "y"), draw_alike(cell$kind, cell$n), "arm", "higher", "0",
      repeats = 0, weights = if (cell$kind == "unequal weights") "w",
      cluster = if (startsWith(cell$kind, "40 clusters")) "id"
    )$shares[["1"]]
  })
  data.frame(
    treated = mean(treated), se = sd(treated) / sqrt(length(treated)),
    everyone = mean(treated == 1), trials = length(treated)
  )
}), "regret-alike")
