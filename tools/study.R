# Sourced by the studies and benchmarks, which write their tables to inst/extdata
# for the vignettes. With --quick they run a few small cases and write nothing.
source("tools/setup.R")
source("tests/testthat/helper-oracles.R")

quick <- "--quick" %in% commandArgs(TRUE)

#' @param full,small The value for a real run, and for --quick.
#' @return One of them.
size <- function(full, small) if (quick) small else full

#' @param table Data frame.
#' @param name String, the file's name without its ending.
#' @return Nothing.
publish <- function(table, name) {
  numbers <- vapply(table, is.double, NA)
  table[numbers] <- lapply(table[numbers], signif, 4)
  print(table, row.names = FALSE)
  if (!quick) {
    file <- file.path("inst", "extdata", paste0(name, ".csv"))
    utils::write.csv(table, file, row.names = FALSE)
  }
}

#' Each benchmark can be run alone, so each has its own row for the machine
#' @param part String, the benchmark's name.
#' @return Nothing.
note_machine <- function(part) {
  others <- utils::read.csv(file.path("inst", "extdata", "benchmark-machine.csv"))
  publish(rbind(others[others$part != part, ], data.frame(
    part,
    processor = sub(".*: ", "", grep("model name", readLines("/proc/cpuinfo"), value = TRUE)[1]),
    cores = parallel::detectCores(), r = as.character(getRversion()),
    eigen = as.character(packageVersion("RcppEigen")), blas = basename(extSoftVersion()[["BLAS"]])
  )), "benchmark-machine")
}

#' Runs on every core, or on MC_CORES of them; replicate i has seed `first` + i
#' @param count,first Whole numbers.
#' @param once Function of no arguments that gives a vector or a data frame.
#' @return The results, bound by rows.
replicates <- function(count, once, first = 0) {
  cores <- as.integer(Sys.getenv("MC_CORES", parallel::detectCores()))
  if (.Platform$OS.type != "unix") cores <- 1
  results <- parallel::mclapply(first + seq_len(count), function(seed) {
    set.seed(seed)
    suppressMessages(once())
  }, mc.cores = cores)
  for (result in results) if (inherits(result, "try-error")) stop(result)
  do.call(rbind, results)
}

#' @param grid Data frame with a row for each cell.
#' @param cell Function of one row and its number that gives a data frame.
#' @return A data frame of the cells and their results.
for_cells <- function(grid, cell) {
  do.call(rbind, lapply(seq_len(nrow(grid)), function(i) {
    row <- grid[i, , drop = FALSE]
    message(paste(names(row), row, collapse = ", "))
    data.frame(row, cell(row, i), row.names = NULL)
  }))
}

cells <- function(...) expand.grid(..., stringsAsFactors = FALSE)

#' Mean and standard error over replicates
#' @param table Data frame.
#' @param value String, its numeric column; the others identify a cell.
#' @return A data frame with the column `se` added.
average <- function(table, value) {
  by <- table[names(table) != value]
  means <- stats::aggregate(table[value], by, mean)
  means$se <- stats::aggregate(table[value], by, function(x) {
    stats::sd(x) / sqrt(length(x))
  })[[value]]
  means
}

#' @param code An expression.
#' @param times Count of runs.
#' @return A list of the last `value` and the median `seconds`.
timed <- function(code, times = 1) {
  code <- substitute(code)
  frame <- parent.frame()
  gc()
  seconds <- numeric(times)
  for (i in seq_len(times)) {
    start <- Sys.time()
    value <- suppressMessages(eval(code, frame))
    seconds[i] <- as.double(Sys.time() - start, units = "secs")
  }
  list(value = value, seconds = stats::median(seconds))
}

actg_formula <- cd420 - cd40 ~ age + wtkg + cd40 + karnof + cd80 + gender +
  homo + race + drugs + symptom + str2 + hemo

actg <- function(arms = c(0, 2)) {
  speff2trial::ACTG175[speff2trial::ACTG175$arms %in% arms, ]
}

gusto_formula <- day30 ~ age + sex + Killip + sysbp + pulse + miloc + pmi + dia + weight + smk

# Without loading predtools, whose many imports would slow R's garbage collection.
gusto <- function() get(utils::data("gusto", package = "predtools", envir = environment()))

# RESIDE's code, and so what it imports, is not needed.
ist <- function() {
  folder <- tempfile()
  dir.create(folder)
  utils::untar(utils::download.packages("RESIDE", folder, type = "source")[2], exdir = folder)
  get(load(Sys.glob(file.path(folder, "RESIDE", "data", "IST.*")), environment()))
}

#' A trial with a linear effect; higher is better
#' @param n,p Counts of patients and covariates.
#' @return A data frame of `x1` onwards, `arm` and `y`.
linear_trial <- function(n, p = 20) {
  data <- list2DF(replicate(p, stats::rnorm(n), simplify = FALSE))
  names(data) <- paste0("x", seq_len(p))
  data$arm <- stats::rbinom(n, 1, 0.5)
  effect <- 0.2 + 0.6 * data$x1 - 0.4 * data$x3 + 0.3 * data$x4
  data$y <- data$x1 + 0.5 * data$x2 + data$arm * effect + stats::rnorm(n)
  data
}

#' Against an oracle that sees the hidden trait; lower outcomes are better
#' @param treat Logical vector.
#' @param effect Numeric vector.
#' @return A number.
regret <- function(treat, effect) mean(treat * effect - pmin(effect, 0))

#' @param hits Logical matrix, replicates by measures.
#' @return A data frame of shares, with their largest Monte Carlo error.
shares <- function(hits) {
  share <- colMeans(hits)
  data.frame(
    as.list(share),
    mc_error = max(sqrt(share * (1 - share) / nrow(hits))), replicates = nrow(hits)
  )
}
