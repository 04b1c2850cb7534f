# A given rule was not learned from this trial. It reads the data frame itself, not the coded
# covariates, so what it depends on is found by trying it on altered data.

#' Checks the argument `rule` of evaluate_rule(), as far as that needs no data
#' @param rule Any object.
#' @return An arm, a function, a one-sided formula or a `genpolicy` in the current format.
#' @noRd
check_given <- function(rule) {
  if (inherits(rule, "genpolicy")) {
    return(check_fit(rule))
  }
  if (inherits(rule, "formula") && length(rule) == 3) {
    abort("`rule` must have no left side, as in `~ age > 75`. The outcome goes in `formula`.")
  }
  if (!is.function(rule) && !inherits(rule, "formula") && !(is.atomic(rule) && length(rule) == 1)) {
    abort(
      "`rule` must be a formula such as `~ age > 75`, a function of the data, a fit or one arm, ",
      "not ", found(rule), ". For an arm by row, make it a column and give `~ column`."
    )
  }
  rule
}

#' Applies a rule to the trial, and refuses one whose gain could not be estimated
#' @param source Result of check_given().
#' @param study List from new_study().
#' @return A rule of the kind "given", with a lasting copy of its `source`, the `recipe` and any one
#'   `baseline` arm by which that is read, the arms `offered` to the trial's patients, the one `arm`
#'   that all are offered or integer(), whether it was learned from them (`in_sample`), and any
#'   columns that it reads and the effect model does not (`unmodelled`).
#' @noRd
read_given_rule <- function(source, study) {
  trial <- study$trial
  recipe <- study$recipe
  data <- trial$data
  is_saved <- inherits(source, "genpolicy")
  if (is.function(source)) source <- freeze(source)
  if (inherits(source, "formula")) source <- freeze_formula(source, names(data))
  rule <- new_rule(
    "given",
    source = source, recipe = recipe[c("arms", "arm_codes", "kinds")],
    baseline = if (!is.function(study$settings$baseline)) trial$baseline[1],
    offered = NULL, arm = integer(), in_sample = FALSE, unmodelled = NULL
  )
  offered <- given_arms(rule, data, trial$row)
  value <- silently(given_values(rule, data))
  # An error on altered data, such as for a factor with one level, shows nothing either way.
  differs <- function(altered, rows = seq_along(value)) {
    again <- tryCatch(silently(given_values(rule, altered)), error = function(e) value[rows])
    !identical(as.character(again), as.character(value[rows]))
  }

  turned <- c(seq_along(value)[-1], 1L)
  if (differs(frame_rows(data, turned), turned)) {
    abort(
      "`rule` gives patients other arms when the rows are in another order. So it is random, or ",
      "reads patients from outside `data`. Make it depend on the columns of `data` alone, as in ",
      "`~ age > 75` and not `~ trial$age > 75`."
    )
  }
  covariates <- both_models(recipe$rule_model, recipe$nuisance_model)$columns
  others <- setdiff(seq_along(data), locate_columns(data, covariates))
  later <- locate_columns(data, later_columns(study$settings, recipe))
  read <- columns_that_matter(others, data, differs)
  if (any(read %in% later)) {
    abort(
      "`rule` reads ", quoted_list(names(data)[intersect(read, later)]), ", which is the ",
      "treatment or part of the outcome. A rule can only use what is known before treatment. If ",
      "that is the value at entry in a change score, add it to the covariates of `formula`."
    )
  }
  if (length(read)) {
    inform(
      "The rule reads ", quoted_list(names(data)[read]), ", which `formula` does not have. It is ",
      "taken to be known before treatment, and its bearing on the effect counts as hidden. To ",
      "model it, check that all its values had every arm, and get the rule's chance of gaining, ",
      "add it to `formula`."
    )
  }
  alike <- which(offered == offered[1])
  if (differs(frame_rows(data, alike), alike)) {
    warn(
      "`rule` gives a patient an arm that depends on the other rows, so it will mean something ",
      "else for new patients. Write out its constants, such as a median."
    )
  }
  is_constant <- length(alike) == length(offered)
  if (is_constant && !is.atomic(source)) {
    inform("The rule gives every patient in `data` ", quoted(recipe$arms[offered[1]]), ".")
  }
  if (is_saved && !setequal(source$arms, recipe$arms)) {
    inform(
      "The saved fit has the arms ", quoted_list(source$arms, most = 20), ", and `data` has ",
      quoted_list(recipe$arms, most = 20), ". They are matched by name."
    )
  }
  lost <- if (is_saved) {
    had <- lengths(source$settings[c("harms", "cost")]) > 0
    names(which(had & lengths(study$settings[c("harms", "cost")]) == 0))
  }
  if (length(lost)) {
    warn(
      "The saved fit was chosen net of its ", listing(paste0("`", lost, "`")), ", and is judged ",
      "here without. Give the same again, or give 0 if that is meant."
    )
  }
  in_sample <- is_saved && was_learned_from(source, study)
  if (in_sample) {
    warn(
      "`data` seems to hold patients that the saved fit was learned from, so the figures are ",
      "in-sample and the bound does not hold. Remove them, or cross-validate the fit with ",
      "evaluate_policy()."
    )
  }
  revise(
    rule, offered = offered, arm = offered[1][is_constant], in_sample = in_sample,
    unmodelled = if (length(read)) names(data)[read]
  )
}

#' Finds by halving which columns a rule reads, so that wide data need few tries
#' @param columns Integer vector: positions in `data`, a plain data frame.
#' @param differs Function of altered data: does the rule give them other arms?
#' @return Those of `columns`.
#' @noRd
columns_that_matter <- function(columns, data, differs) {
  n <- nrow(data)
  # The ends of a column cross any threshold, and the next row's value finds most else.
  extreme <- function(x, which) {
    ranks <- if (is.character(x)) match(x, x) else if (!is.list(x)) as.vector(unclass(x))
    rep(c(if (length(ranks) == n && !is.complex(ranks)) which(ranks), 1L)[1], n)
  }
  changes <- list(
    function(x) c(seq_len(n)[-1], 1L), function(x) extreme(x, which.min),
    function(x) extreme(x, which.max)
  )
  matters <- function(change) {
    for (j in columns) data[[j]] <- frame_rows(data[j], change(data[[j]]))[[1]]
    differs(data)
  }
  if (length(columns) == 0 || is.null(Find(matters, changes))) {
    return(integer())
  }
  if (length(columns) == 1) {
    return(columns)
  }
  halves <- split(columns, seq_along(columns) > length(columns) / 2)
  unlist(lapply(unname(halves), columns_that_matter, data, differs))
}

#' @param saved A `genpolicy`.
#' @param study List from new_study().
#' @return A flag: does the study seem to hold patients that it was learned from?
#' @noRd
was_learned_from <- function(saved, study) {
  trial <- study$trial
  # The arms' sizes and means tell the very same trial, also after drop_data().
  facts <- c("patients", "crude")
  if (!is.null(saved$about$arms) && !is.null(trial$arm)) {
    arms <- arm_table(trial, study$recipe)
    arms <- arms[match(saved$arms, arms$arm), facts]
    if (isTRUE(all.equal(as.list(saved$about$arms[facts]), as.list(arms), tolerance = 1e-12))) {
      return(TRUE)
    }
  }
  !is.null(saved$trial) && silently({
    # The fit may have been learned for another outcome of these patients.
    own <- if (has_outcome(saved$recipe)) {
      tryCatch(
        replay_outcome(saved$recipe$outcome, trial$data, "data", is_new = TRUE)$y,
        genpolicy_error = function(e) NULL
      )
    }
    kinds <- by_name(saved$recipe$kinds, names(saved$blueprint$kinds))
    !is_fresh(saved, revise(
      trial,
      y = own %||% trial$y, columns = reread_columns(kinds, trial$data, "data"),
      arm = if (!is.null(trial$arm)) match(study$recipe$arms, saved$arms)[trial$arm]
    ))
  })
}

#' The given rule and its modelled figures, in the place of choose_rule()'s
#' @param rule Result of read_given_rule().
#' @param study,model Lists from new_study() and model_effects().
#' @return A list like that of choose_rule().
#' @noRd
given_choice <- function(rule, study, model) {
  choice <- pose_choice(study, model)
  chosen <- new_candidate(rule, choice$problem, choice$bias, study$people$offered %||% rule$offered)
  if (!chosen$allowed) {
    arms <- study$recipe$arms
    shares <- percent(arm_shares(chosen$arm, choice$problem$patients, length(arms)))
    abort(
      "`rule` gives ", listing(paste(quoted(arms), "to", shares), most = 20), " of patients, ",
      "which is over `max_treated`. A given rule is not trimmed to fit. Tighten the rule, raise ",
      "the cap, or leave it out."
    )
  }
  solution <- new_solution(rule, chosen$worst, status = "given", policy = new_policy("given"))
  choice <- revise(choice, solution = solution, chosen = chosen)
  allow_for_errors(choice, model$target$people %||% model$effects)
}

#' @param rule A given rule.
#' @param data Plain data frame.
#' @return Atomic vector by row: what the rule's source says, as arms or as flags.
#' @noRd
given_values <- function(rule, data) {
  source <- rule$source
  value <- if (inherits(source, "genpolicy")) {
    as.character(as_saved_fit(stats::predict(source, data)))
  } else if (is.function(source)) {
    blame("The `rule` function", source(as_read(data, rule$recipe$kinds)))
  } else if (inherits(source, "formula")) {
    columns <- as_read(data, rule$recipe$kinds)
    blame("The `rule` formula", eval(source[[2]], columns, environment(source)))
  } else {
    source
  }
  if (is.function(value)) {
    abort(
      "`rule` returns a function, so it learns from the data and is not a given rule. To judge ",
      "that way of learning, use evaluate_policy(fit, rule = )."
    )
  }
  if (!is.atomic(value) || !length(value) %in% c(1, nrow(data))) {
    abort(
      "`rule` must give an arm, or TRUE or FALSE, for each of the ", counted(nrow(data), "row"),
      ". It gave ", found(value), ". Check the names of the columns that it reads."
    )
  }
  if (length(value) == 1) value[rep(1, nrow(data))] else value
}

#' Evaluates `code`, a prediction, and words what it says for the user of evaluate_rule()
#' @noRd
as_saved_fit <- function(code) {
  reworded(code, function(text) paste("For the saved fit:", gsub("`newdata`", "`data`", text)))
}

#' @param rule A given rule.
#' @param data Plain data frame.
#' @param rows Integer vector: where its rows are in the user's data.
#' @return Integer vector of the arms that the rule offers.
#' @noRd
given_arms <- function(rule, data, rows = seq_len(nrow(data))) {
  arms <- rule$recipe$arms
  is_saved <- inherits(rule$source, "genpolicy")
  value <- given_values(rule, data)
  if (anyNA(value)) {
    abort(
      "`rule` gives no arm (NA) in ", which_rows(seq_len(max(rows)) %in% rows[is.na(value)]), ". ",
      if (is_saved) {
        "Fill in the values that the saved fit lacks"
      } else {
        "Say what a patient with a missing value gets, as in `~ !is.na(age) & age > 75`"
      },
      ", or leave those rows out of `data`."
    )
  }
  if (is.logical(value)) {
    are_flags <- setequal(arms, c("FALSE", "TRUE"))
    obstacle <- if (length(arms) > 2) {
      paste("there are", length(arms), "arms")
    } else if (are_flags && identical(arms[rule$baseline], "TRUE")) {
      "the baseline arm is itself called TRUE"
    } else if (!are_flags && is.null(rule$baseline)) {
      "`baseline` is a function"
    }
    if (!is.null(obstacle)) {
      abort(
        "`rule` gives TRUE or FALSE, where TRUE is the arm that is not the baseline. But ",
        obstacle, ". Name the arms, as in `~ ifelse(age > 75, ", quoted(arms[2]), ", ",
        quoted(arms[1]), ")`."
      )
    }
    if (!are_flags) value <- ifelse(as.vector(value), arms[-rule$baseline], arms[rule$baseline])
  }
  labels <- decode(read_column(value, "`rule`"), arms, rule$recipe$arm_codes, "`rule`")
  if (!all(labels %in% arms)) {
    abort(
      "`rule` gives ", quoted_list(setdiff(labels, arms)), ", but the arms of `data` are ",
      quoted_list(arms, most = 20), ". ",
      if (is_saved) {
        "Name them as the saved fit does, or give a function that recodes its predict()."
      } else {
        "It must give one of those."
      }
    )
  }
  match(labels, arms)
}

#' @param data Plain data frame of the patients in `x`, or NULL if they are the trial's.
#' @noRd
#' @export
rule_arms.genpolicy_given_rule <- function(rule, x, ..., data = NULL) {
  stopifnot(!is.null(data) || nrow(x) == length(rule$offered))
  if (is.null(data)) rule$offered else given_arms(rule, data)
}

#' @export
rule_columns.genpolicy_given_rule <- function(rule, columns) integer()

#' What is said of a given rule
#' @param fit A `genpolicy` that holds one.
#' @return A list like that of user_rule_facts(), with the rule as lines of `text`, and the
#'   `shares` of the arms.
#' @noRd
given_facts <- function(fit) {
  source <- fit$rule$source
  text <- if (inherits(source, "genpolicy")) {
    paste("a saved fit, learned from", counted(source$n, "patient"))
  } else if (is.atomic(source)) {
    paste(quoted(fit$arms[fit$rule$arm]), "for everyone")
  } else {
    # Code that is long, or has a vector written into it, may hold patients.
    code <- if (!holds_rows(if (is.function(source)) body(source) else source[[2]], 20)) {
      trimws(deparse(source), "right")
    }
    if (length(code) %in% 1:20) code else paste("a", class(source)[1], "that is too long to show")
  }
  list(arm = if (length(fit$rule$arm)) fit$arms[fit$rule$arm], text = text, shares = fit$shares)
}
