# Which sites are judged, alone or in groups, and the scores of their patients. Arms are compared
# only within a site, so neither its level of outcome nor its allocation can pass for an effect.
# `fit` is a `genpolicy` with its data, and `analysis` a list from new_analysis().

site_limits <- list(
  # To stand alone, a site needs so many patients or clusters on each arm, and this share of the
  # trial. A Kaplan-Meier curve needs more.
  per_arm = 5, censored_per_arm = 20, share = 1 / 200,
  # Fewer sites than these are refused, and warned of.
  fewest = 3, few = 5
)

#' @param by Any object.
#' @return Factor by patient; NA for those without a site.
#' @noRd
read_sites <- function(by, fit) {
  what <- if (is_string(by)) paste("Column", quoted(by)) else "`by`"
  if (is_string(by) && by %in% later_columns(fit$settings, fit$recipe)) {
    abort(
      "`by` is ", quoted(by), ", which is the treatment or part of the outcome. Name the column ",
      "of the centre, country, period or trial."
    )
  }
  column <- if (is_string(by)) get_column(fit$data, by) else by
  if (!is.atomic(column) || length(column) != nrow(fit$data)) {
    abort(
      "`by` must name one column, or have a value for each of the ", counted(nrow(fit$data), "row"),
      " of the data. It is ", found(by), "."
    )
  }
  if (!is_string(by)) check_row_names(by, "by", fit$data)
  x <- merge_spellings(read_column(column, what, times = TRUE), what)[fit$trial$row]
  distinct <- length(unique(x[!is.na(x)]))
  if (distinct > fit$n / 2) {
    abort(
      what, " has ", counted(distinct, "value"), " among ", counted(fit$n, "patient"), ", too ",
      "many for sites. For periods or ranges, give `by = cut(x, breaks)`."
    )
  }
  sites <- as_grouping(x, column[fit$trial$row], is_coded = TRUE)
  droplevels(replace(sites, is.na(x) | x %in% "", NA))
}

#' Warns where leaving out a site does not make it new to the rule
#' @param sites Result of read_sites().
#' @noRd
check_sites_apart <- function(sites, fit) {
  known <- !is.na(sites)
  site <- number_clusters(as.integer(sites)[known])
  model <- fit$recipe$rule_model
  for (name in model$columns) {
    x <- by_name(fit$trial$columns, name)[[1]]
    if ((!is.double(x) || name %in% model$declared) && identical(number_clusters(x[known]), site)) {
      warn(
        "The site is also the covariate ", quoted(name), ", and no rule can know a site that it ",
        "has not seen. Each is taken for the commonest of the others. For a rule that can go to ",
        "a new site, use update(fit, . ~ . - ", as_code(name), ")."
      )
    }
  }
  cluster <- fit$trial$cluster[known]
  if (!is.null(cluster) && any(site != site[match(cluster, cluster)])) {
    warn(
      "Some clusters have patients in several sites, so the sites are not independent, and the ",
      "interval for a new one may be too narrow. Sites that keep clusters whole avoid this."
    )
  }
}

#' Puts small sites together, and sets aside those in which the arms cannot be compared
#' @param sites Result of read_sites().
#' @return A list by site of its `group`, a number; and the `reason` why it is not judged, or NA.
#' @noRd
group_sites <- function(sites, analysis) {
  fit <- analysis$fit
  trial <- fit$trial
  by_site <- function(x) rowsum(0 + x[!is.na(sites), , drop = FALSE], sites[!is.na(sites)])
  open <- array(open_arms(trial, TRUE), dim(analysis$weights)) & trial$weights > 0
  seen <- open & analysis$weights > 0
  unit <- units_within(sites, trial$cluster)
  counts <- Reduce(pmin, lapply(c(list(analysis), analysis$harms), function(outcome) {
    by_site(apply(open & outcome$weights > 0, 2, function(x) replace(x, x, !duplicated(unit[x]))))
  }))
  is_needed <- by_site(open) > 0
  reason <- vapply(seq_len(nlevels(sites)), function(s) {
    lacking <- fit$arms[is_needed[s, ] & counts[s, ] == 0]
    if (!any(is_needed[s, ])) {
      "no weight"
    } else if (length(lacking)) {
      paste("no outcome on", quoted_list(lacking, "or"))
    } else {
      NA_character_
    }
  }, "")

  size <- tabulate(sites, nlevels(sites))
  is_censored <- isTRUE(fit$recipe$outcome$censored)
  least <- if (is_censored) site_limits$censored_per_arm else site_limits$per_arm
  is_enough <- function(set) {
    needed <- colSums(is_needed[set, , drop = FALSE]) > 0
    all(colSums(counts[set, needed, drop = FALSE]) >= least) &&
      sum(size[set]) >= site_limits$share * fit$n
  }
  # Each small site joins the next small ones until they are enough. Any left over join the
  # smallest group.
  group <- seq_along(size)
  usable <- which(is.na(reason))
  waiting <- integer()
  for (s in Filter(Negate(is_enough), usable)) {
    waiting <- c(waiting, s)
    group[s] <- waiting[1]
    if (is_enough(waiting)) waiting <- integer()
  }
  settled <- setdiff(usable, waiting)
  if (length(settled)) {
    group[waiting] <- group[settled][which.min(stats::ave(size, group, FUN = sum)[settled])]
  }
  for (g in if (is_censored) unique(group[usable])) {
    is_member <- group[sites] %in% g
    follow_up <- vapply(which(colSums(seen[is_member, , drop = FALSE]) > 0), function(k) {
      rows <- which(is_member & seen[, k])
      judge_follow_up(trial$y[rows], trial$status[rows] > 0, fit$recipe$outcome)
    }, "")
    if (any(follow_up != "enough")) reason[group == g] <- "too few followed to the horizon"
  }
  list(group = number_clusters(group), reason = reason)
}

#' Names the groups, says what was done, and refuses too few
#' @param sites,grouped Results of read_sites() and group_sites().
#' @return A list of the first columns of `sites`, each patient's `row` in that, the `groups`, and
#'   whether each row `is_site`.
#' @noRd
site_table <- function(sites, grouped) {
  members <- unname(split(levels(sites), grouped$group))
  labels <- vapply(members, function(names) {
    if (length(names) > 3) names <- c(names[1:2], paste(length(names) - 2, "more"))
    paste(names, collapse = " + ")
  }, "")
  reason <- grouped$reason[!duplicated(grouped$group)]
  pooled <- Filter(function(size) size > 1, lengths(members))
  count <- sum(is.na(reason))
  aside <- !is.na(grouped$reason)
  aside_text <- listing(paste0(quoted(levels(sites)), " (", grouped$reason, ")")[aside], most = 4)
  if (count < site_limits$fewest) {
    abort(
      "`by` has ", counted(nlevels(sites), "site"), ", which give", if (nlevels(sites) == 1) "s",
      " ", count, " to judge", if (length(pooled)) " once the small ones are grouped",
      ". At least ", site_limits$fewest, " are needed to tell how sites vary. ",
      if (any(aside)) {
        paste0(
          "The arms cannot be compared in ", aside_text, ". If whole sites were randomised, ",
          "give larger units, such as regions. "
        )
      },
      "To judge a rule in one other site, use evaluate_policy() with `newdata`."
    )
  }
  if (count < site_limits$few) {
    warn(
      "Only ", count, " sites or groups are judged, which say little of how sites vary. The ",
      "interval for a new site is wide, and `gamma` may be too small."
    )
  }
  if (length(pooled)) {
    inform(
      "Some sites are too small to be judged alone, so ", whole(sum(pooled)), " were put into ",
      counted(length(pooled), "group"), "."
    )
  }
  if (any(aside)) {
    (if (mean(aside[sites], na.rm = TRUE) > 0.2) warn else inform)(
      "The arms cannot be compared in ", counted(sum(aside), "site"), " with ",
      counted(sum(aside[sites], na.rm = TRUE), "patient"), ": ", aside_text,
      ". These patients are learned from, but not judged."
    )
  }
  groups <- data.frame(site = levels(sites), group = labels[grouped$group])
  row <- grouped$group[sites]
  if (anyNA(row)) {
    inform(
      "`by` is missing for ", counted(sum(is.na(row)), "patient"),
      ". They are learned from, but not judged."
    )
    labels <- c(labels, missing_level)
    reason <- c(reason, "no site")
    row[is.na(row)] <- length(labels)
  }
  list(
    sites = data.frame(site = labels, n = tabulate(row), reason = reason), row = row,
    groups = groups, is_site = seq_along(labels) <= length(members)
  )
}

#' @param sites Factor by patient.
#' @param cluster Integer vector or NULL.
#' @return Integer vector of the independent units within sites: clusters, or patients where the
#'   site is one cluster. What that cluster shares is then the thing to be estimated.
#' @noRd
units_within <- function(sites, cluster) {
  if (is.null(cluster)) {
    return(seq_along(sites))
  }
  site <- number_clusters(as.integer(sites))
  unit <- cross_values(list(site, cluster))
  is_whole <- tabulate(site[!duplicated(unit)])[site] == 1
  number_clusters(ifelse(is_whole, -seq_along(site), unit))
}

#' All that is needed to score the patients who are judged
#' @param sites Result of read_sites().
#' @param group Integer vector by patient; NA if not judged.
#' @return A "layout": a list of their `rows`, and by these the `trial`; the `site`, `group` and
#'   `unit`, numbered from 1; and the `leverage`. Also matrices by arm: the `values`, and their
#'   `weights`, under which an arm's patients stand for all in their site who could have had it.
#'   Any `harms` each have such a layout, and their `factor`.
#' @noRd
site_layout <- function(sites, group, analysis) {
  fit <- analysis$fit
  harms <- lapply(analysis$harms, function(harm) c(site_layout(sites, group, harm), harm["factor"]))
  rows <- which(!is.na(group) & fit$trial$weights > 0)
  trial <- trial_rows(revise(fit$trial, data = NULL, columns = NULL), rows)
  site <- number_clusters(as.integer(sites)[rows])
  group <- match(group[rows], sort(unique(group[rows])))
  unit <- units_within(site, trial$cluster)
  open <- array(open_arms(trial, TRUE), c(length(rows), length(fit$arms)))
  weights <- analysis$weights[rows, , drop = FALSE] * open
  scale <- rowsum(trial$weights * open, site) / rowsum(weights, site)
  weights <- ifelse(weights > 0, weights * scale[site, , drop = FALSE], 0)
  values <- ifelse(weights > 0, analysis$values[rows, , drop = FALSE], 0)

  # Censoring is allowed for within each group, as in observe_group().
  outcome <- fit$recipe$outcome
  if (isTRUE(outcome$censored) && !identical(analysis$settings$score$censoring, "cox")) {
    seen <- which(rowSums(weights) > 0)
    for (used in split(seen, cross_values(list(group[seen], trial$arm[seen])))) {
      k <- trial$arm[used[1]]
      part <- list(
        y = trial$y[used], status = trial$status[used], weights = weights[used, k],
        arm = rep(1L, length(used))
      )
      values[used, k] <- silently(with_leniency(
        outcome_values(outcome, part, "", seq_along(used), score_dr())
      ))
    }
  }

  # A unit's share in the levels that site_losses() fits: its site's, and its arm's in the group.
  one_of <- function(...) {
    cell <- cross_values(list(...))
    1 / tabulate(cell[!duplicated(cross_values(list(cell, unit)))])[cell]
  }
  leverage <- one_of(group, trial$arm) + if (is.null(trial$arm)) 0 else one_of(site) - one_of(group)
  list(
    rows = rows, trial = trial, site = site, group = group, unit = unit, values = values,
    weights = weights, leverage = pmin(leverage, 0.75), harms = harms
  )
}

#' Doubly robust (AIPW) scores, with the model's means moved to each site's own level
#' @param means Numeric matrix, the layout's patients by arms.
#' @param layout List from site_layout().
#' @param settings,recipe The fit's.
#' @return Numeric matrix like `means`, of losses against the baseline.
#' @noRd
site_losses <- function(means, layout, settings, recipe) {
  level <- function(sums, weights, by) {
    totals <- rowsum(weights, by)
    ifelse(totals > 0, rowsum(sums, by) / totals, 0)[by, ]
  }
  trial <- layout$trial
  score <- function(means, layout) {
    weights <- layout$weights
    seen <- trial$weights * (weights > 0)
    means <- means + level(rowSums(seen * (layout$values - means)), rowSums(seen), layout$site)
    means <- means + level(weights * (layout$values - means), weights, layout$group)
    list(scores = means + weights / trial$weights * (layout$values - means))
  }
  # Scores are linear in the means, so the net's can all go with the main outcome.
  harms <- lapply(layout$harms, function(harm) c(score(0 * means, harm), harm["factor"]))
  scores <- net_scores(score(means, layout), harms)$scores
  as_losses(scores, settings$better, trial, recipe, baseline = trial$baseline)
}

#' Each group's mean, with the HC2 sandwich variance. In one site, for one arm against another and
#' no model, that is Welch's.
#' @param gain Numeric vector by the layout's patients.
#' @return A list of numeric vectors by group: the `mean`, its `variance`, and the total `weight`.
#' @noRd
group_means <- function(gain, layout) {
  w <- layout$trial$weights
  group <- layout$group
  weight <- as.vector(rowsum(w, group))
  mean <- as.vector(rowsum(w * gain, group)) / weight
  influence <- rowsum(w * (gain - mean[group]) / sqrt(1 - layout$leverage), layout$unit)
  variance <- as.vector(rowsum(influence^2, group[!duplicated(layout$unit)])) / weight^2
  list(mean = mean, variance = variance, weight = weight)
}
