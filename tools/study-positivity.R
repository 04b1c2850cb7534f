# How often is a kind of patient who could not have an arm found, and how often is one found in
# a trial that was randomised properly? A few minutes.
source("tools/study.R")
install_genpolicy()
core <- asNamespace("genpolicy")
arms <- c("A", "B", "control")

draw_patients <- function(n) {
  data.frame(
    x = stats::rnorm(n), age = sample(40:90, n, TRUE), entry = stats::runif(n),
    lab = replace(stats::rlnorm(n), stats::runif(n) < 0.05, NA),
    frail = rep(1:0, c(20, n - 20)), sex = sample(c("F", "M"), n, TRUE),
    site = sample(letters[1:8], n, TRUE), ward = rep(seq_len(n / 20), each = 20)
  )
}

#' @return Logical matrix, patients by arms.
exclusions <- function(data, cluster = NULL) {
  model <- core$parse_covariates(~ . - ward - arm, data)
  columns <- core$read_covariates(model, data)
  blueprint <- core$learn_blueprint(model, columns)
  x <- core$design_matrix(blueprint, columns, nrow(data))
  labels <- sort(unique(data$arm))
  trial <- list(
    data = data, columns = columns, arm = match(data$arm, labels), weights = rep(1, nrow(data)),
    cluster = core$number_clusters(cluster)
  )
  found <- core$find_exclusions(x, blueprint, trial$arm, labels, cluster = cluster)
  found <- suppressWarnings(core$beyond_groups(found, x, blueprint, trial, labels))
  core$excluded_arms(core$new_exclusions(found$arm, found$parts, seq_along(labels)), x)
}

#' 60 classes of 20 in 15 schools. A class has one teacher and one arm, and no column names it.
#' @return A flag: is an arm excluded for anyone, or for all who could not have it?
in_classes <- function(design) {
  data <- draw_patients(1200)
  class <- data$ward
  data$ward <- (class - 1) %/% 4
  data$frail <- sample(rep(1:0, c(30, 1170)))
  data$experience <- stats::rnbinom(60, 3, mu = 10)[class]
  data$degree <- sample(c("BA", "MA", "PhD"), 60, TRUE, c(12, 7, 1))[class]
  data$arm <- sample(rep(arms, 20))[class]
  if (design == "30 frail pupils in 60 classes") {
    data$arm[data$frail == 1 & data$arm == "B"] <- "control"
    return(all(exclusions(data)[data$frail == 1, 2]))
  }
  any(exclusions(data, if (grepl("by school", design)) data$ward))
}

randomised <- function(design) {
  data <- draw_patients(if (design == "40 whole clusters") 800 else 400)
  n <- nrow(data)
  data$arm <- switch(design,
    "Two arms, 3 to 1" = sample(arms[1:2], n, TRUE, c(3, 1)),
    "40 whole clusters" = sample(rep_len(arms, n / 20))[data$ward],
    "Within 8 sites" = , "Three arms" = sample(arms, n, TRUE)
  )
  if (design == "40 whole clusters") {
    # Wards enter in turn and lie within sites, so their patients are alike.
    data$entry <- data$entry + data$ward
    data$site <- letters[1 + data$ward %% 8]
  }
  cluster <- switch(design, "40 whole clusters" = data$ward, "Within 8 sites" = data$site)
  any(exclusions(data, cluster))
}

kinds <- list(
  "20 frail patients" = function(data) data$frail == 1,
  "The 20 highest of a number" = function(data) rank(-data$x) <= 20,
  "The 30 highest of a number" = function(data) rank(-data$x) <= 30,
  "The first fifth to enter" = function(data) data$entry < 0.2,
  "A pause of a fifth of the entry" = function(data) abs(data$entry - 0.5) < 0.1,
  "One of 8 sites" = function(data) data$site == "c",
  "Men over 75" = function(data) data$sex == "M" & data$age > 75
)

#' @return A flag: is the arm excluded for everyone who could not have it?
restricted <- function(design) {
  data <- draw_patients(400)
  barred <- kinds[[design]](data)
  data$arm <- ifelse(barred, sample(arms[-2], 400, TRUE), sample(arms, 400, TRUE))
  all(exclusions(data)[barred, 2])
}

designs <- c("Three arms", "Two arms, 3 to 1", "Within 8 sites", "40 whole clusters", names(kinds))
grid <- data.frame(design = designs, lacking = designs %in% names(kinds))
grid <- rbind(grid, data.frame(
  design = c("60 whole classes, no cluster", "60 whole classes, clustered by school",
             "30 frail pupils in 60 classes"),
  lacking = c(FALSE, FALSE, TRUE)
))
publish(name = "positivity", for_cells(grid, function(cell, i) {
  once <- if (cell$lacking) restricted else randomised
  if (grepl("classes", cell$design)) once <- in_classes
  count <- size(if (cell$lacking) 200 else 1000, 4)
  shares(replicates(count, function() c(found = once(cell$design)), 1e4 * i))
}))
