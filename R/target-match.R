# A target population, as the means that the trial's columns should have.
#
# The result is a "match": a list of the trial's matrix `x` (NA where a value is
# missing), the `target` mean of each column, each column's `covariate`, the raw
# `columns`, and the trial's `base` weights. If the target has rows, its `sample` is a list
# of those `people`, their `weights`, and their matrix `x`.

#' @param formula Any object.
#' @param data Plain data frame.
#' @param exclude Character vector of columns that `.` leaves out.
#' @return A list of the `model`, its `columns` and its `blueprint`.
#' @noRd
read_match_formula <- function(formula, data, exclude = NULL) {
  check_formula(formula)
  if (length(formula) == 3) {
    abort("`formula` must be one-sided here, such as ~ age + sex.")
  }
  if (nrow(data) == 0) abort("The data have no rows.")
  model <- parse_covariates(formula, data, exclude)
  if (length(model$terms) == 0) abort("`formula` needs at least one covariate.")
  columns <- read_covariates(model, data)
  check_no_lone_value(columns, "the data")
  model <- settle_model(model, columns, keep_copies = TRUE)
  list(
    model = model, columns = columns,
    blueprint = learn_blueprint(model, columns, flag_missing = FALSE)
  )
}

#' A design matrix with NA in place of fills
#' @param where String that names the data.
#' @noRd
masked_matrix <- function(blueprint, columns, where) {
  x <- design_matrix(blueprint, columns, length(columns[[1]]))
  counts <- count_missing(columns)
  if (length(counts) == 0) {
    return(x)
  }
  if (any(counts == nrow(x))) {
    abort(where, " has no values of ", quoted_list(names(counts)[counts == nrow(x)]), ".")
  }
  announce_gaps(where, counts)
  for (j in seq_len(ncol(x))) {
    sources <- match(blueprint$columns[[j]]$sources, names(columns))
    x[incomplete_rows(columns[sources], nrow(x)), j] <- NA
  }
  x
}

announce_gaps <- function(where, counts) {
  inform(
    where, " has missing values in ", missing_text(counts),
    ". Each covariate is compared among the people who have it."
  )
}

#' @param target,target_weights,weights As in transport_weights().
#' @return A match.
#' @noRd
match_target <- function(formula, data, target, target_weights = NULL, weights = NULL) {
  data <- plain_frame(data)
  target <- read_target(target, target_weights, data)
  # `.` stands for what both have.
  shared <- as_utf8(names(target$people %||% target$figures))
  roles <- Filter(is_string, list(weights, target_weights))
  read <- read_match_formula(formula, data, c(setdiff(as_utf8(names(data)), shared), unlist(roles)))
  match <- if (is.null(target$people)) {
    match_figures(read, target$figures)
  } else {
    match_sample(read, count_cells(target, read$blueprint$kinds, names(data)))
  }
  base <- check_weights(read_by_row(weights, "weights", data, "data"), nrow(data))
  c(match, read["columns"], list(base = base))
}

match_sample <- function(read, target) {
  blueprint <- read$blueprint
  columns <- reread_columns(blueprint$kinds, target$people, "target")
  check_no_lone_value(columns, "`target`")
  sample <- masked_matrix(blueprint, columns, "`target`")
  x <- masked_matrix(blueprint, read$columns, "`data`")
  covariate <- column_terms(blueprint)
  outside <- vapply(seq_len(ncol(x)), function(j) {
    ends <- range(x[, j], na.rm = TRUE)
    stats::weighted.mean(
      sample[, j] < ends[1] | sample[, j] > ends[2], target$weights, na.rm = TRUE
    )
  }, 0)
  # By chance alone about 2 / n of a like population lies outside.
  far <- outside > max(0.05, 6 / nrow(x))
  if (any(far)) {
    warn(
      "Overlap is poor: ", percent(max(outside)), " of `target` lies outside the ",
      "trial's range of ", listing(unique(covariate[far])), ". No weighting can ",
      "speak for those people; consider restricting `target`."
    )
  }
  list(
    x = x, target = column_means(sample, target$weights), covariate = covariate,
    sample = c(target, list(x = sample))
  )
}

# Published figures as a target ----

match_figures <- function(read, target) {
  model <- read$model
  names(target) <- as_utf8(names(target))
  plain <- vapply(model$variables, function(variable) {
    is.name(variable$call) || !any(variable$columns %in% model$computed)
  }, NA)
  if (!all(plain) || any(lengths(lapply(model$terms, `[[`, "variables")) > 1)) {
    abort(
      "With published figures, `formula` must be a sum of column names. Make any ",
      "transform or interaction a column of `data`, and give its figure."
    )
  }
  lacking <- setdiff(model$columns, names(target))
  if (length(lacking) || anyDuplicated(names(target))) {
    abort(
      "`target` must have one figure for each of ", quoted_list(model$columns),
      ". It has ", quoted_list(names(target)), "."
    )
  }
  unused <- setdiff(names(target), model$columns)
  if (length(unused)) {
    inform(quoted_list(unused), " in `target` is not in the formula, so not used.")
  }
  counts <- count_missing(read$columns)
  if (length(counts)) announce_gaps("`data`", counts)
  parts <- Map(
    match_figure,
    read$columns, target[match(model$columns, names(target))], model$columns,
    model$columns %in% model$declared
  )
  list(
    x = do.call(cbind, lapply(unname(parts), `[[`, "x")),
    target = unlist(lapply(parts, `[[`, "target"), use.names = FALSE),
    covariate = rep(model$columns, lengths(lapply(parts, `[[`, "target")))
  )
}

#' @param x Vector from read_column().
#' @param figure A mean, named figures, or shares or counts named by group.
#' @param name String.
#' @param declared Flag: does the formula call it a factor?
#' @return A list of the matrix `x` and the `target` of each column.
#' @noRd
match_figure <- function(x, figure, name, declared) {
  what <- paste0("target$", name)
  figure <- check_named_numbers(figure, what)
  values <- unname(figure)
  is_number <- !is_text(x) && !declared
  if (is_number && !is.null(names(figure)) && !any(names(figure) %in% occurring(x))) {
    return(match_summary(as.double(x), values, names(figure), name))
  }
  if (is.null(names(figure))) {
    if (length(values) > 1 || !is_number) {
      abort(
        "`", what, "` must be a share for each group, by name: ", quoted_list(occurring(x)),
        if (is_number) "; or one mean; or named figures such as c(mean = 67, sd = 13)", "."
      )
    }
    return(list(x = matrix(as.double(x), dimnames = list(NULL, name)), target = values))
  }
  match_shares(x, values, names(figure), name)
}

#' @param values Numeric vector of shares or counts.
#' @param labels Character vector, their groups.
#' @noRd
match_shares <- function(x, values, labels, name) {
  what <- paste0("target$", name)
  levels <- occurring(x)
  groups <- decode(labels, levels, attr(x, "codes"), paste0("`", what, "`"))
  check_seen(groups[values > 0], levels, paste0("`", what, "`"))
  shares <- values[match(levels, groups)]
  # With two groups, one share says it all.
  if (length(levels) == 2 && length(values) == 1) shares[is.na(shares)] <- 1 - values
  total <- sum(shares)
  are_counts <- total > 1.5 & (all(shares == round(shares)) | abs(total - 100) <= 1.01)
  if (!anyNA(shares) && min(shares) >= 0 && are_counts) {
    inform("`", what, "` is read as counts or percentages, out of ", number(total, 8), ".")
    shares <- shares / total
  }
  if (anyNA(shares) || anyDuplicated(groups)) {
    abort(
      "`", what, "` must give one share for each of the trial's groups, ",
      quoted_list(levels), ". It names ", quoted_list(groups), "."
    )
  }
  # Published shares are rounded.
  if (min(shares) < 0 || abs(sum(shares) - 1) > 0.0101) {
    abort(
      "The shares in `", what, "` are ", listing(number(shares)), ". They must ",
      "be from 0 to 1 and sum to 1, or be counts or percentages for every group."
    )
  }
  indicators <- outer(match_levels(x, levels), seq_along(levels), `==`) + 0
  colnames(indicators) <- paste0(name, levels)
  list(x = indicators, target = shares / sum(shares))
}

#' A number's mean, standard deviation and quantiles, as means of functions of it
#' @param x,values Numeric vectors: the trial's column, and the figures.
#' @param labels Character vector, the figures' names.
#' @param name String, the column's.
#' @noRd
match_summary <- function(x, values, labels, name) {
  key <- label_key(labels)
  aliases <- c(median = "q50", q1 = "q25", q3 = "q75", "1st qu." = "q25", "3rd qu." = "q75")
  key <- ifelse(key %in% names(aliases), aliases[key], key)
  key <- sub("^p([0-9.]+)$|^([0-9.]+)%$", "q\\1\\2", key)
  # As from colMeans() or sapply(), a mean may carry its column's name.
  key[key %in% c("average", paste0(c("", "mean_", "mean."), label_key(name)))] <- "mean"
  p <- suppressWarnings(as.double(sub("^q", "", key))) / 100
  quantile <- startsWith(key, "q") & !is.na(p) & p > 0 & p < 1
  ends <- key %in% c("min", "max", "min.", "max.", "q0", "q100")
  known <- quantile | ends | key %in% c("mean", "sd")
  lone_sd <- identical(intersect(c("mean", "sd"), key), "sd")
  if (any(!known, all(ends), duplicated(key), lone_sd)) {
    abort(
      "`target$", name, "` has ", quoted_list(labels), ". Give a `mean`, with or without an `sd`; ",
      "or quantiles such as `median`, `q25` and `q75`; or a share for each of its values."
    )
  }
  if (any(ends)) inform("The range in `target$", name, "` is not matched.")
  if (any(values[key == "sd"] <= 0) || is.unsorted(values[quantile][order(p[quantile])])) {
    abort("In `target$", name, "`, an `sd` must be positive and quantiles must rise. Check them.")
  }
  mean <- values[key == "mean"]
  parts <- c(
    if (length(mean)) list(list(name, x, mean)),
    if ("sd" %in% key) list(list(paste(name, "variance"), (x - mean)^2, values[key == "sd"]^2)),
    unlist(recursive = FALSE, lapply(unique(values[quantile]), function(cut) {
      quantile_parts(x, cut, p[quantile & values == cut], name)
    }))
  )
  columns <- do.call(cbind, lapply(parts, `[[`, 2))
  colnames(columns) <- vapply(parts, `[[`, "", 1)
  list(x = columns, target = vapply(parts, `[[`, 0, 3))
}

#' @param cut Number.
#' @param p Numeric vector: the probabilities whose quantile it is.
#' @return A list of constraints, each a list of a name, a column and its target.
#' @noRd
quantile_parts <- function(x, cut, p, name) {
  label <- function(sign) paste(name, sign, as_label(cut))
  ends <- range(x, na.rm = TRUE)
  if (cut < ends[1] || cut > ends[2]) {
    abort(
      "`target$", name, "` has a quantile of ", number(cut, 4),
      ", but the trial's values run from ",
      number(ends[1], 4), " to ", number(ends[2], 4), ". Check the units, or restrict the target."
    )
  }
  if (length(p) == 1 && cut > ends[1] && cut < ends[2]) {
    # Those who are at the quantile count half on each side.
    return(list(list(label("below"), (x < cut) + (x == cut) / 2, p)))
  }
  # A value that many share says only that at most so many are below it, and at most so many
  # above. The trial's shares are moved no further than that, with a little to spare.
  limit <- function(sign, beyond, most) {
    list(label(sign), beyond + 0, min(mean(beyond, na.rm = TRUE), 0.99 * most))
  }
  list(limit("<", x < cut, min(p)), limit(">", x > cut, 1 - max(p)))
}

# Weights that reach the target ----

#' Entropy balancing: the weights nearest to equal that give the target's means
#'
#' They are exp(lambda'x) up to a factor, where lambda minimises the convex
#' log(mean(exp(lambda'(x - target)))). A missing value counts as the target's
#' mean, which balances each column among the patients who have it.
#' @param x Numeric matrix with column names.
#' @param target Numeric vector.
#' @param base Numeric vector: weights to stay near, in place of equal ones.
#' @return Numeric vector with mean 1: `base` times the density ratio of target to trial.
#' @noRd
balance_weights <- function(x, target, base = rep(1, nrow(x))) {
  kept <- base > 0
  for (j in seq_len(ncol(x))) {
    ends <- range(x[base > 0, j], na.rm = TRUE)
    slack <- 1e-12 * max(abs(ends))
    if (target[j] < ends[1] - slack || target[j] > ends[2] + slack) {
      abort(
        "`target` has a mean ", colnames(x)[j], " of ", number(target[j], 4),
        ", but the trial's values run from ", number(ends[1], 4), " to ",
        number(ends[2], 4), ". The target has people that the trial lacks; ",
        "check the units, or restrict the target."
      )
    }
    # A target at the end of a column's range leaves no weight for patients elsewhere.
    if (min(abs(target[j] - ends)) <= slack) {
      kept[which(abs(x[, j] - target[j]) > slack)] <- FALSE
    }
  }

  deviation <- t(t(x[kept, , drop = FALSE]) - target)
  deviation[is.na(deviation)] <- 0
  size <- sqrt(colMeans(deviation^2))
  varies <- size > 1e-12 * abs(target)
  weights <- numeric(nrow(x))
  weights[kept] <- if (any(kept) && any(varies)) {
    tilt_to_zero(t(t(deviation[, varies, drop = FALSE]) / size[varies]), log(base[kept]))
  } else {
    base[kept]
  }
  if (anyNA(weights) || !any(kept)) {
    abort(
      "No weighting of the trial matches `target` on ", listing(colnames(x)),
      " together: the target has combinations that the trial lacks. Match fewer ",
      "covariates, or restrict the target."
    )
  }
  weights / mean(weights)
}

#' Newton's method with step halving
#' @param z Numeric matrix of standardised deviations.
#' @param eta Numeric vector, the logarithms of the weights to start from.
#' @return Numeric vector of weights under which its columns have mean 0, or NA.
#' @noRd
tilt_to_zero <- function(z, eta) {
  log_total <- function(eta) max(eta) + log(sum(exp(eta - max(eta))))
  for (iteration in 1:100) {
    value <- log_total(eta)
    weights <- exp(eta - value)
    gradient <- drop(crossprod(z, weights))
    if (max(abs(gradient)) < 1e-10) {
      return(weights)
    }
    # The shares of a factor are collinear, so invert only where it can be done.
    hessian <- eigen(crossprod(sqrt(weights) * z), symmetric = TRUE)
    solid <- hessian$values > 1e-12 * hessian$values[1]
    basis <- hessian$vectors[, solid, drop = FALSE]
    step <- z %*% (basis %*% (crossprod(basis, gradient) / hessian$values[solid]))
    for (halving in 1:40) {
      if (log_total(eta - step) <= value + 1e-13) break
      step <- step / 2
    }
    eta <- eta - drop(step)
  }
  NA_real_
}

#' @param match List from match_target().
#' @param use Logical vector of its columns.
#' @return Numeric vector: the density ratio of target to trial, for each patient who has weight.
#' @noRd
density_ratio <- function(match, use) {
  weights <- balance_weights(match$x[, use, drop = FALSE], match$target[use], match$base)
  (weights / match$base)[match$base > 0]
}
