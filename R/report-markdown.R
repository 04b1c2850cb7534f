# Markdown in which all text is literal. Each function gives lines that end in a blank one.

#' @param text Character vector.
#' @return It with every mark as a numeric entity, which neither Markdown nor HTML acts on.
#' @noRd
md_text <- function(text) {
  vapply(as_utf8(text), function(one) {
    points <- utf8ToInt(trimws(one))
    points[points < 32 | points == 127] <- 32L
    plain <- points %in% c(32, 48:57, 65:90, 97:122)
    paste(ifelse(plain, intToUtf8(points, TRUE), sprintf("&#%d;", points)), collapse = "")
  }, "", USE.NAMES = FALSE)
}

md_heading <- function(text) c(paste("##", md_text(text)), "")

md_paragraphs <- function(...) unlist(lapply(md_text(c(character(), ...)), c, ""))

md_list <- function(items) c(paste("*", md_text(items)), "")

#' @param items Character vector, named by labels; or NULL.
#' @noRd
md_items <- function(items) {
  labels <- md_text(sprintf("%s:", names(items)))
  unlist(lapply(sprintf("**%s** %s", labels, md_text(as.character(items))), c, ""))
}

#' Lines that a browser shows on request, and Word always
#' @param title String.
#' @param ... Character vectors of Markdown, without headings.
#' @noRd
md_folded <- function(title, ...) {
  html <- function(code) c("```{=html}", code, "```", "")
  if (length(c(...))) {
    c(html(paste0("<details><summary>", md_text(title), "</summary>")), ..., html("</details>"))
  }
}

#' @param before String of Markdown that starts each line.
#' @noRd
md_lines <- function(lines, before = "") {
  indent <- ifelse(startsWith(lines, " "), "&#8195;", "")
  c(paste0(before, indent, md_text(lines), c(rep("\\", length(lines) - 1), "")), "")
}

md_quote <- function(lines) md_lines(lines, "> ")

#' @param table Data frame of text.
#' @param caption String.
#' @noRd
md_table <- function(table, caption) {
  row <- function(cells) paste0("| ", paste(md_text(cells), collapse = " | "), " |")
  c(
    paste0("**", md_text(caption), "**"), "", row(names(table)),
    paste0("|", strrep("---|", ncol(table))), apply(as.matrix(table), 1, row), ""
  )
}

#' @param file String, one of the package's own names; or NA for no figure.
#' @noRd
md_figure <- function(file, description) {
  if (!is.na(file)) c(paste0("![", md_text(description), "](", file, "){width=100%}"), "")
}
