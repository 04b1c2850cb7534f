# Published figures as a target; input-target.R describes a match.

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
  if (!anyNA(shares) && min(shares) >= 0 && are_counts(shares)) {
    inform("`", what, "` is read as counts or percentages, out of ", number(sum(shares), 8), ".")
    shares <- shares / sum(shares)
  }
  check_shares(shares, levels, groups, what)
  indicators <- outer(match_levels(x, levels), seq_along(levels), `==`) + 0
  colnames(indicators) <- paste0(name, levels)
  list(x = indicators, target = shares / sum(shares))
}

check_shares <- function(shares, levels, groups, what) {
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
}

are_counts <- function(x) sum(x) > 1.5 && (all(x == round(x)) || abs(sum(x) - 100) <= 1.01)

#' A number's mean, standard deviation and quantiles, as means of functions of it
#' @param x,values Numeric vectors: the trial's column, and the figures.
#' @param labels Character vector, the figures' names.
#' @param name String, the column's.
#' @noRd
match_summary <- function(x, values, labels, name) {
  key <- figure_keys(labels, name)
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
  check_spread(values[key == "sd"], values[quantile][order(p[quantile])], name)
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

#' @return Character vector: the `labels` in one spelling, such as "mean" and "q25".
#' @noRd
figure_keys <- function(labels, name) {
  key <- label_key(labels)
  aliases <- c(median = "q50", q1 = "q25", q3 = "q75", "1st qu." = "q25", "3rd qu." = "q75")
  key <- ifelse(key %in% names(aliases), aliases[key], key)
  key <- sub("^p([0-9.]+)$|^([0-9.]+)%$", "q\\1\\2", key)
  # As from colMeans() or sapply(), a mean may carry its column's name.
  replace(key, key %in% c("average", paste0(c("", "mean_", "mean."), label_key(name))), "mean")
}

check_spread <- function(sd, quantiles, name) {
  if (any(sd <= 0) || is.unsorted(quantiles)) {
    abort("In `target$", name, "`, an `sd` must be positive and quantiles must rise. Check them.")
  }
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

announce_gaps <- function(where, counts) {
  inform(
    where, " has missing values in ", missing_text(counts),
    ". Each covariate is compared among the people who have it."
  )
}
