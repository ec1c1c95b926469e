# Lints every R file and vignette, and fails if there is anything to report.

library(submort)

folders <- c("R", "tests", "vignettes", "bench", "validation", "data-raw", "dev")
files <- list.files(folders, "[.](R|Rmd)$", recursive = TRUE, full.names = TRUE)
found <- parallel::mclapply(setdiff(files, "R/extendr-wrappers.R"), lintr::lint, mc.cores = 2)
found <- found[lengths(found) > 0]
invisible(lapply(found, print))
cat(sum(lengths(found)), "lints in", length(files), "files\n")
quit(status = as.integer(length(found) > 0))
