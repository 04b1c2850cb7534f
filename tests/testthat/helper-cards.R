# Follows the text of a card, as a clinician would. Only what the card names by a term of the
# formula, such as "log(x)" or "site = a", is looked up in the fit.

#' @return A list of the `values` that each name on the card stands for, and of the `conditions`.
card_names <- function(fit, data) {
  kinds <- by_name(fit$recipe$kinds, names(fit$blueprint$kinds))
  columns <- silently(reread_columns(kinds, data, "data"))
  x <- design_matrix(fit$blueprint, columns, nrow(data))
  values <- Map(fill_missing, columns, fit$blueprint$fills)
  conditions <- list()
  for (j in seq_len(ncol(x))) {
    column <- fit$blueprint$columns[[j]]
    values[[column$name]] <- x[, j]
    if (!is.null(column$yes)) conditions[c(column$yes, column$no)] <- list(x[, j] > 0, x[, j] < 1)
  }
  list(values = values, conditions = conditions, missing = lapply(columns, is.na))
}

parts_of <- function(text, pattern) regmatches(text, regexec(pattern, text, perl = TRUE))[[1]][-1]

card_holds <- function(text, names) {
  joined <- function(text, by, join) {
    Reduce(join, lapply(strsplit(text, by, fixed = TRUE)[[1]], card_holds, names))
  }
  if (grepl(", and ", text, fixed = TRUE)) {
    return(joined(text, ", and ", `&`))
  }
  text <- sub(" \\(missing .* counts as .*\\)$", "", text)
  if (text %in% names(names$conditions)) {
    return(names$conditions[[text]])
  }
  if (endsWith(text, " or missing")) {
    missing <- names$missing[[parts_of(text, "^\\(?(.*?) [<>=]")]]
    return(missing | card_holds(sub(" or missing$", "", text), names))
  }
  if (grepl("^\\(.* or .*\\)$", text)) {
    return(joined(substring(text, 2, nchar(text) - 1), " or ", `|`))
  }
  if (grepl(" and ", text, fixed = TRUE)) {
    return(joined(text, " and ", `&`))
  }
  parts <- parts_of(text, "^(.*) (<=|>=|<|>|=) (\\S+)$")
  x <- names$values[[parts[1]]]
  number <- as.double(parts[3])
  near <- abs(x - number) <= 1e-5 * abs(number)
  # A card has six digits, and does not decide a value that differs from its cut only beyond them.
  if (parts[2] == "=") near else replace(match.fun(parts[2])(x, number), near & x != number, NA)
}

card_amount <- function(text, names, points) {
  if (text == "to start") {
    return(1)
  }
  if (startsWith(text, "if ")) {
    return(card_holds(substring(text, 4), names))
  }
  steps <- parts_of(
    sub(" \\(missing .* counts as .*\\),", ",", text),
    "^for each full (\\S+) that (.*) is (over|under) ([^ ,]+)(?: if (.*))?, up to (\\S+)$"
  )
  if (length(steps)) {
    numbers <- as.double(steps[c(1, 4, 6)])
    when <- if (nzchar(steps[5])) card_holds(steps[5], names) else TRUE
    x <- names$values[[steps[2]]]
    return(full_steps(x, numbers[1], steps[3], numbers[2], numbers[3] / points, when))
  }
  text <- sub("^(times|for each unit of) ", "", text)
  if (text %in% names(names$values)) {
    return(names$values[[text]])
  }
  hinge <- parts_of(text, "^(.*) (above|below|away from) (\\S+)$")
  if (length(hinge)) {
    gap <- names$values[[hinge[1]]] - as.double(hinge[3])
    return(switch(hinge[2], above = pmax(gap, 0), below = pmax(-gap, 0), abs(gap)))
  }
  Reduce(`*`, lapply(strsplit(text, " times ", fixed = TRUE)[[1]], function(factor) {
    flag <- parts_of(factor, "^\\((\\S+) if (.*), else (\\S+)\\)$")
    if (length(flag)) {
      return(ifelse(card_holds(flag[2], names), as.double(flag[1]), as.double(flag[3])))
    }
    line <- parts_of(factor, "^\\((.*) ([-+]) (\\S+)\\)$")
    names$values[[line[1]]] + as.double(paste0(line[2], line[3]))
  }))
}

#' @return Character vector of arms; NA where the card's digits are too few to tell.
by_card <- function(fit, data) {
  card <- strsplit(export_rule(fit, "text"), "\n")[[1]]
  names <- card_names(fit, data)
  arm <- rep(NA_character_, nrow(data))
  for (line in card) {
    leaf <- parts_of(line, "^[0-9]+\\. If (.*): give \"(.*)\"\\.$")
    if (length(leaf)) arm[which(card_holds(leaf[1], names))] <- leaf[2]
    everyone <- parts_of(line, "^Give everyone \"(.*)\"\\.$")
    if (length(everyone)) arm[] <- everyone
  }
  if (any(grepl("Otherwise give", card))) by_scores(card, names, fit$arms, nrow(data)) else arm
}

by_scores <- function(card, names, arms, n) {
  scores <- matrix(-Inf, n, length(arms), dimnames = list(NULL, arms))
  found <- function(pattern) unlist(lapply(card, parts_of, pattern))
  scores[, found("Otherwise give \"(.*)\"\\.$")] <- 0
  threshold <- found("^Give \"(.*)\" if the total is above (\\S+)\\.$")
  current <- threshold[1]
  if (length(threshold)) scores[, current] <- -as.double(threshold[2])
  for (line in card[seq_len(grep("Otherwise give", card))]) {
    start <- parts_of(line, "^(?:Score|Points) for \"(.*)\":(?: start at (\\S+), then)?$")
    if (length(start)) {
      current <- start[1]
      scores[, current] <- as.double(sub("^$", "0", start[2]))
    }
    line <- sub("^  subtract ", "  -", sub("^  add ", "  +", line))
    step <- parts_of(line, "^ +([-+][0-9]\\S*) +(.*)$")
    if (length(step)) {
      points <- as.double(step[1])
      scores[, current] <- scores[, current] + points * card_amount(step[2], names, points)
    }
  }
  if (all(scores == round(scores), na.rm = TRUE)) {
    # Whole points are exact. A tie goes to the arm that is otherwise given, or is listed first.
    listed <- c(found("Otherwise give \"(.*)\"\\.$"), found("^Points for \"(.*)\":$"))
    return(arms[max.col(scores - rep(match(arms, listed, 9) / 10, each = n), "first")])
  }
  margin <- apply(scores, 1, function(row) -diff(sort(row, TRUE, na.last = FALSE)[1:2]))
  close <- margin <= 0.01 * stats::median(margin, na.rm = TRUE)
  replace(arms[max.col(scores, "first")], which(close), NA)
}

# A trial in which arm "b" adds `effect`, with little noise.
learn_points <- function(effect, ..., n = 2000, gamma = 1, policy = "logistic") {
  set.seed(1)
  data <- data.frame(
    age = round(rnorm(n, 60, 10)), marker = rlnorm(n), z = rnorm(n), smoker = rbinom(n, 1, 0.4),
    site = sample(c("north", "south", "west"), n, TRUE), arm = c("a", "b")
  )
  data$y <- (data$arm == "b") * eval(substitute(effect), data) + rnorm(n, sd = 0.3)
  suppressMessages(
    recommend_policy(y ~ ., data, "arm", "higher", "a", gamma, policy = policy, repeats = 0, ...)
  )
}

# Reads a two-arm score as a clinician would, knowing only the words on the card.
follow_card <- function(fit, data) {
  lines <- strsplit(export_rule(fit), "\n")[[1]]
  steps <- regmatches(lines, regexec("^ +([-+][0-9.e-]+)  (.*)$", lines))
  rewrites <- c(
    "^for each full (\\S+) that (\\w+) is (over|under) ([^ ,]+)(?: if (.*))?, up to (\\S+)" =
      "full_steps(\\2, \\1, '\\3', \\4, \\6 / points, \\5)",
    "^for each unit of (\\w+) above (.*)" = "pmax(\\1 - \\2, 0)",
    "^for each unit of (\\w+) below (.*)" = "pmax(\\2 - \\1, 0)",
    "^for each unit of (\\w+) away from (.*)" = "abs(\\1 - \\2)",
    "^(for each unit of|times|if) " = "", " times " = " * ", ", and " = " & ",
    " = ([-.\\w]+)" = " == \"\\1\""
  )
  total <- 0
  for (step in Filter(length, steps)) {
    code <- step[3]
    for (words in names(rewrites)) code <- gsub(words, rewrites[[words]], code, perl = TRUE)
    points <- as.double(step[2])
    total <- total + points * eval(str2lang(code), data)
  }
  last <- grep("if the total is above", lines, value = TRUE)
  above <- round(total - as.double(sub(".*above (.*)\\.$", "\\1", last)), 9) > 0
  ifelse(above, "b", "a")
}

full_steps <- function(x, width, side, from, most, when = TRUE) {
  beyond <- if (side == "over") x - from else from - x
  when * pmin(pmax(floor(round(beyond / width, 9)), 0), most)
}
