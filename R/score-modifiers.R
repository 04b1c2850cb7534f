# What the averaged model says of each covariate. `learned` is a list from average_scores(), and
# score-effect.R describes the other arguments.

modifier_tuning <- list(
  # A covariate clearly moves the effect at this posterior chance.
  clear = 0.95,
  # A rule may use the `columns` along which the effect varies most, and the likeliest `terms` of
  # the effects and of the prognosis, down to this chance.
  columns = 20, terms = c(effects = 10, prognosis = 6), least_chance = 0.03
)

#' @param part The model's `prognosis` or `effects`.
#' @return A list of the chance that a single effect is the `slope`; and by covariate, the chance
#'   that one reads it `alone`, and that one does or there is a ridge: that it matters `at_all`.
#' @noRd
part_chances <- function(part, design) {
  covariates <- unique(design$covariate)
  reads <- function(columns) match(c(NA, design$covariate)[1 + columns], covariates)
  first <- reads(part$terms$first)
  second <- reads(part$terms$second)
  pairs <- which(second != first)
  owner <- 1 + c(0, first, second[pairs])
  by_size <- vapply(part$chances, function(chances) {
    each <- matrix(0, 1 + length(covariates), ncol(chances))
    each[sort(unique(owner)), ] <- rowsum(rbind(chances, chances[1 + pairs, ]), owner)
    1 - exp(rowSums(log1p(-pmin(each, 1))))
  }, numeric(1 + length(covariates)))
  by_size <- matrix(by_size, ncol = length(part$sizes))
  alone <- drop(by_size %*% part$sizes)
  list(
    slope = alone[1], alone = stats::setNames(alone[-1], covariates),
    at_all = 1 - part$sizes[1] * (1 - by_size[-1, 1])
  )
}

#' A covariate moves the effect if it has a term of its own, or through the prognosis. On a curved
#' link, the prognosis matters as soon as the arms differ at all.
#' @param spreads Numeric vector from column_spreads().
#' @return A list of named numeric vectors by covariate: the chance that it changes the effect on
#'   the `link`, by itself, and that it does so on the `outcome`'s own scale, in any way.
#' @noRd
modifier_chances <- function(learned, design, trial, spreads) {
  model <- learned$model
  effects <- part_chances(model$effects, design)
  prognosis <- part_chances(model$prognosis, design)
  # A ridge has every covariate, and speaks only for those along which the effect varies much.
  along <- vapply(split(spreads, design$covariate), max, 0)[names(effects$alone)]
  counted <- function(part) ifelse(along >= max(along, 0) / 3, part$at_all, part$alone)
  differ <- if (model$link == "identity") 0 else chance_arms_differ(learned$scores, trial)
  list(
    link = effects$alone,
    outcome = pmax(counted(effects), counted(prognosis) * max(effects$slope, differ))
  )
}

#' @return A number: one less the p-value, by Bonferroni, for equal means in all arms.
#' @noRd
chance_arms_differ <- function(scores, trial) {
  contrasts <- baseline_contrasts(scores, trial$baseline)
  means <- column_means(contrasts, trial$weights)
  pull <- trial$weights * (contrasts - rep(means, each = nrow(scores))) / sum(trial$weights)
  if (!is.null(trial$cluster)) pull <- rowsum(pull, trial$cluster)
  z <- max(abs(means) / sqrt(colSums(pull^2)), 0, na.rm = TRUE)
  max(1 - 2 * length(means) * stats::pnorm(-z), 0)
}

#' What a rule may be made of
#' @param spreads Numeric vector from column_spreads().
#' @param count Count of the design's columns that a rule can read.
#' @return A list of the `columns`, and the `shapes` on them that are not plain lines.
#' @noRd
rule_material <- function(model, spreads, count) {
  likeliest <- function(name) {
    terms <- model[[name]]$terms
    expected <- Reduce(`+`, Map(`*`, lapply(model[[name]]$chances, rowSums), model[[name]]$sizes))
    chance <- expected[-1] * (pmax(terms$first, terms$second) <= count)
    take_terms(terms, largest_few(
      chance, modifier_tuning$terms[[name]], modifier_tuning$least_chance
    ))
  }
  terms <- join_terms(likeliest("effects"), likeliest("prognosis"))
  columns <- largest_few(spreads[seq_len(count)], modifier_tuning$columns, 0)
  list(
    columns = union(columns, term_columns(terms)),
    shapes = take_terms(terms, !is_line(terms) & !duplicated(do.call(paste, terms)))
  )
}

#' @param x Numeric vector.
#' @param count Count. Those that tie with the last come too, or rounding would choose.
#' @param least Number.
#' @return The positions of the largest values, among those above `least`.
#' @noRd
largest_few <- function(x, count, least) {
  last <- if (length(x) > count) sort(x, decreasing = TRUE)[count] else 0
  utils::head(which(x > least & x >= last * (1 - 1e-7)), 4 * count)
}
