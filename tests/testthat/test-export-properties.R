# Random trials, formulas and rules. Every export must give predict()'s arms, to the trial's
# patients and to new ones. GENPOLICY_EXPORT_RUNS sets how many are drawn.
for (package in c("DBI", "RSQLite")) skip_if_not_installed(package)

one_of <- function(x) x[[sample.int(length(x), 1)]]

label_sets <- list(
  c("a", "b", "c"), c("Stage I", "Stage II", "Stage III"), c("1", "2", "10"), c("Y", ""),
  c("O'Neil", "say \"no\"", "C:\\dir\\"), c("caf\u00e9", "cafe", "\u00c5s", "\u65e5\u672c"),
  c("<5", "5 & up", "50%", "NULL"), c("TRUE", "false", "-- x", "*/")
)

# Each of these picks a kind of column, and gives a function that samples its values.
number_kinds <- list(
  function() {
    size <- 10^sample(-3:5, 1)
    function(n) size * rlnorm(n)
  },
  function() function(n) sample(18:90, n, TRUE),
  function() function(n) round(runif(n, 0.1, 9), 1),
  function() function(n) 2^sample(0:8, n, TRUE),
  function() function(n) sample(6, n, TRUE) * 0.1,
  function() {
    function(n) structure(sample(c(1:40, 999, 999), n, TRUE), na_values = 999)
  }
)

category_kinds <- list(
  function() {
    labels <- one_of(label_sets)
    type <- one_of(list(identity, factor, function(x) ordered(x, labels)))
    function(n) type(sample(labels, n, TRUE))
  },
  function() {
    labels <- one_of(label_sets)
    odd <- c(paste0(labels, "\t"), sub(" ", "  ", chartr("acs", "ACS", labels)))
    spellings <- c(labels, labels, odd)
    function(n) sample(spellings, n, TRUE)
  },
  function() function(n) runif(n) > 0.5,
  function() function(n) rbinom(n, 1, 0.4),
  function() function(n) structure(sample(3, n, TRUE) + 0, labels = c(Low = 1, Mid = 2, Top = 3))
)

# X and Z are numbers, K and L values that X has, and C is a category.
inner_forms <- c(
  "X", "X", "log(X)", "log2(X)", "log10(X)", "log1p(X)", "log(base = 3, X)", "sqrt(X)", "X^2",
  "X^-0.5", "exp(-X / K)", "X / Z", "1 / X", "3 * (X - K)", "pmax(X - K, 0)", "pmin(X - K, 0)",
  "abs(X - K)", "X * Z", "ifelse(X > K, Z, -Z)", "pmin(X, Z, K)"
)
number_forms <- c(
  "X", "X", "I(E)", "I(E)", "I(E)", "scale(E)", "poly(E, 2)", "I(E > M)", "I(M >= E)", "I(E):Z",
  "pmin(E, M)", "cut(E, c(-Inf, M, Inf))", "cut(E, c(-Inf, M, Inf), right = FALSE)", "X:C",
  "I(X %in% c(K, L))", "I(X == K | Z > X)", "factor(X > K)", "ifelse(E > M, 'up', 'down')"
)

draw_term <- function(data) {
  numbers <- sample(2)
  x <- sort(without_missing_codes(data[[numbers[1]]]))
  words <- list(
    X = as.name(names(data)[numbers[1]]), Z = as.name(names(data)[numbers[2]]),
    C = as.name(names(data)[sample(3:4, 1)]), K = x[length(x) %/% 2], L = x[length(x) %/% 4]
  )
  spell <- function(form) do.call(substitute, list(str2lang(form), words))
  words$E <- spell(one_of(inner_forms))
  values <- eval(words$E, lapply(data, without_missing_codes))
  words$M <- signif(stats::quantile(values, 0.45, na.rm = TRUE, names = FALSE, type = 1), 3)
  spell(if (runif(1) < 0.3) one_of(c("C", "C", "factor(C)")) else one_of(number_forms))
}

draw_case <- function(seed) {
  set.seed(seed)
  makers <- c(sample(number_kinds, 2, TRUE), sample(category_kinds, 2, TRUE))
  makers <- lapply(makers, function(kind) kind())
  names(makers) <- sample(c("age", "AVAL", "order", "user", "my dose", "it's", "a\"b", "n.1"), 4)
  # The first 240 patients are the trial's.
  lost <- rep(c(one_of(c(0, 0.04)), 0.05), c(240, 100))
  patients <- list2DF(lapply(makers, function(make) replace(make(340), runif(340) < lost, NA)))
  na_action <- one_of(c("impute", "impute", "omit"))
  data <- list2DF(lapply(patients, take_rows, 1:240))
  terms <- replicate(sample(3, 1), draw_term(data), simplify = FALSE)
  right <- Reduce(function(a, b) call("+", a, b), terms)
  read <- lapply(data[all.vars(right)], function(x) rank(without_missing_codes(x)))
  benefit <- drop(scale(list2DF(read)) %*% sample(c(-2, 2), length(read), TRUE))
  arms <- one_of(list(c("old", "new"), c("0", "1", "2"), c("it's", "a\\b", "\u00b5g")))
  arm <- sample(length(arms), 240, TRUE)
  trial <- cbind(data, arm = arms[arm], y = c(0, 1, -1)[arm] * benefit + rnorm(240))
  formula <- eval(call("~", quote(y), right))
  policy <- one_of(list("logistic", "linear", tree_policy(1), tree_policy(2), NULL))
  if (identical(policy, "linear") && length(arms) > 2) policy <- "logistic"
  fit <- silently(if (is.null(policy)) {
    recommend_policy(formula, trial, "arm", "higher", arms[1], repeats = 0, na_action = na_action)
  } else {
    learn_policy(formula, trial, "arm", "higher", 1, policy = policy, na_action = na_action)
  })
  list(
    fit = if (runif(1) < 0.3) drop_data(fit) else fit, formula = deparse1(right),
    data = patients
  )
}

# One of "same", "constant" (the same, but one arm for all), "refused" or what differed.
compare_case <- function(case) {
  right <- as.character(silently(predict(case$fit, case$data)))
  arms <- tryCatch(
    c(
      in_databases(case$fit, case$data, proven = TRUE),
      list(r = as.character(in_r(case$fit, case$data)))
    ),
    genpolicy_error = function(e) message("Refused: ", conditionMessage(e))
  )
  if (is.null(arms)) {
    return("refused")
  }
  wrong <- names(arms)[!vapply(arms, identical, NA, right)]
  # A card says in a note who gets no arm, and it rounds its scores.
  card <- by_card(case$fit, case$data)[!is.na(right)]
  right <- right[!is.na(right)]
  if (any(card != right, mean(is.na(card)) > 0.25, na.rm = TRUE)) wrong <- c(wrong, "the card")
  if (length(wrong)) {
    return(paste(case$formula, "differs in", toString(wrong)))
  }
  if (length(unique(right)) > 1) "same" else "constant"
}

test_that("exports of random rules agree with predict(), and few are refused", {
  seeds <- seq_len(as.integer(Sys.getenv("GENPOLICY_EXPORT_RUNS", "40")))
  results <- vapply(seeds, function(seed) {
    case <- tryCatch(draw_case(seed), genpolicy_error = function(e) {
      message("Not fitted: ", conditionMessage(e))
    })
    if (is.null(case)) "unfitted" else compare_case(case)
  }, "")
  count <- function(result) sum(results == result)
  cat(sprintf(
    "\nOf %d random rules in %s: %d agree (%d of them constant), %d refused (%s), %d not fitted.\n",
    length(seeds), toString(c("cards", "R", database_names())), count("same") + count("constant"),
    count("constant"), count("refused"), percent(mean(results == "refused")), count("unfitted")
  ))
  differ <- !results %in% c("same", "constant", "refused", "unfitted")
  expect_identical(sprintf("Seed %d: %s", seeds[differ], results[differ]), character())
  expect_lte(mean(results == "refused"), 0.05)
  expect_gte(mean(results == "same"), 0.75)
})
