# export_rule() copies what follows into the R function that it writes, whose argument is `data`.
# It reads columns as predict() does.
column <- function(name, type) {
  if (sum(names(data) == name) > 1) stop("Several columns are named ", name, ".")
  x <- data[[match(name, names(data))]]
  times <- c("Date", "POSIXt", "difftime")
  if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
  single <- all(is.atomic(x), NCOL(x) == 1, !inherits(x, "integer64"), !is.complex(x))
  same <- all((inherits(x, times, which = TRUE) > 0) == (times == type)) | all(is.na(x))
  if (!single || !same) stop(name, " is of class ", class(x)[1], "; the trial's was ", type, ".")
  if (inherits(x, "difftime")) as.double(x, units = "secs") else x
}
plain <- function(x, values, range) {
  gaps <- list(if (is.numeric(range) || !is.factor(x)) range, attr(x, "na_range"))
  values <- c(values, attr(x, "na_values"))
  x <- if (is.factor(x)) as.character(x) else as.vector(unclass(x))
  x[x %in% values] <- NA
  for (gap in Filter(length, gaps)) {
    if (is.numeric(x) == is.numeric(gap)) x[which(x >= gap[1] & x <= gap[2])] <- NA
  }
  x
}
number <- function(name, type = "numeric", values = NULL, range = NULL) {
  x <- plain(column(name, type), values, range)
  if (is.character(x) && any(grepl("[^[:space:]]", x))) stop(name, " must not be text.")
  x <- as.double(x)
  if (any(abs(x) > 1e100, na.rm = TRUE)) stop(name, " is infinite, or beyond 1e100.")
  if (type != "logical") {
    return(x)
  }
  if (!all(x[!is.na(x)] %in% 0:1)) stop(name, " must be TRUE or FALSE, or 1 or 0.")
  x == 1
}
key <- function(x) {
  text <- if (is.numeric(x)) sprintf("%.15g", x + 0) else as.character(x)
  unmarked <- Encoding(text) == "unknown" & validUTF8(text)
  if (any(unmarked)) Encoding(text)[unmarked] <- "UTF-8"
  text <- trimws(gsub("[\\s\\h]+", " ", enc2utf8(text), perl = TRUE))
  text <- chartr("ABCDEFGHIJKLMNOPQRSTUVWXYZ", "abcdefghijklmnopqrstuvwxyz", text)
  replace(text, is.na(x), NA)
}
category <- function(name, keys, levels, coded = FALSE, values = NULL, range = NULL) {
  x <- column(name, "text")
  labels <- if (!is.factor(x)) attr(x, "labels", exact = TRUE)
  x <- plain(x, values, range)
  text <- key(x)
  label <- key(names(labels)[match(x, labels)])
  if (coded || any(label %in% keys)) text[!is.na(label)] <- label[!is.na(label)]
  structure(levels[match(text, keys)], unknown = !is.na(text) & !text %in% keys)
}
fill <- function(x, value) replace(as.vector(x), is.na(x), value)
