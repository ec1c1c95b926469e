# Builds the manual in site/, with no network.
#
#   Rscript dev/site.R

options(pkgdown.internet = FALSE)
# To link to a package that is not installed, downlit downloads CRAN's list, and has no option
# to do without. It is given an empty one.
no_packages <- function() data.frame(Package = character(), URL = character())
utils::assignInNamespace("CRAN_urls", no_packages, "downlit")

pkgdown::build_site(preview = FALSE, new_process = FALSE)
