# What the averaged model says of each covariate. `learned` is a list from learn_average(), and
# score-effect.R describes the other arguments.

modifier_tuning <- list(
  # A covariate clearly moves the effect at this posterior chance.
  clear = 0.95,
  # A rule may use the `columns` along which the effect varies most, and the likeliest `terms` of
  # the effects and of the prognosis, down to this chance.
  columns = 20, terms = c(effects = 10, prognosis = 6), least_chance = 0.03
)

#' @param part The model's `prognosis` or `effects`.
#' @return Numeric vector by covariate: the chance that some single effect reads it.
#' @noRd
single_chances <- function(part, design) {
  covariates <- unique(design$covariate)
  reads <- match(design$covariate, covariates)[c(part$terms$first, part$terms$second)]
  chances <- part$chances[c(seq_along(part$terms$first), which(part$terms$second > 0)), ]
  each <- matrix(0, length(covariates), ncol(part$chances), dimnames = list(covariates, NULL))
  each[sort(unique(reads)), ] <- rowsum(matrix(chances, length(reads), ncol(each)), reads)
  1 - exp(rowSums(log1p(-pmin(each, 1))))
}

#' A covariate moves the effect if it has a term of its own, or through the prognosis. On a curved
#' link, the prognosis matters as soon as the arms differ at all.
#' @return A list of named numeric vectors by covariate: the chance that it changes the effect on
#'   the `link`, by itself, and that it does so on the `outcome`'s own scale, in any way.
#' @noRd
modifier_chances <- function(learned, design, trial) {
  model <- learned$model
  either <- function(a, b) 1 - (1 - a) * (1 - b)
  own <- single_chances(model$effects, design)
  prognostic <- either(single_chances(model$prognosis, design), model$prognosis$dense)
  differ <- if (model$link == "identity") 0 else chance_arms_differ(learned$scores, trial)
  through_risk <- prognostic * max(model$effects$slope, differ)
  list(link = own, outcome = pmax(either(own, model$effects$dense), through_risk))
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
    chance <- rowSums(model[[name]]$chances) * (pmax(terms$first, terms$second) <= count)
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
