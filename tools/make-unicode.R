# Writes R/sysdata.rda: for each character, its case-folded canonical decomposition, by which
# label_key() compares labels. The facts are the Unicode Standard's, through stringi.
#   Rscript tools/make-unicode.R
source("tools/setup.R")
use_writable_library()
ensure_packages("stringi")

from <- c(0x80:0xd7ff, 0xf900:0xfffd)
characters <- intToUtf8(from, multiple = TRUE)
forms <- stringi::stri_trans_nfd(stringi::stri_trans_casefold(stringi::stri_trans_nfd(characters)))
# Invisible characters that files pick up: soft hyphen, zero-width space and byte-order mark.
forms[from %in% c(0xad, 0x200b, 0xfeff)] <- ""
changed <- forms != characters
unicode_forms <- list(from = from[changed], to = lapply(forms[changed], utf8ToInt))
save(unicode_forms, file = "R/sysdata.rda", compress = "xz")
