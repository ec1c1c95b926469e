# Lints every R file and vignette, or those named, and fails if there is anything to report.

library(lintr)
library(submort)
library(testthat)

folders <- c("R", "tests", "vignettes", "bench", "validation", "data-raw", "dev")
files <- list.files(folders, "[.](R|Rmd)$", recursive = TRUE, full.names = TRUE)

# lintr does not follow source() or read testthat's helpers, so it is told what they define.
sourced <- grep("^(bench|validation)/(lib|calibration)/|/helper-", files, value = TRUE)
defined <- grep("^[a-z_0-9]+ <- ", unlist(lapply(sourced, readLines)), value = TRUE)
for (name in setdiff(sub(" .*", "", defined), ls())) assign(name, function(...) NULL)

if (length(commandArgs(trailingOnly = TRUE)) > 0) files <- commandArgs(trailingOnly = TRUE)
found <- parallel::mclapply(setdiff(files, "R/extendr-wrappers.R"), lint, mc.cores = 2)
found <- found[lengths(found) > 0]
invisible(lapply(found, print))
cat(sum(lengths(found)), "lints in", length(files), "files\n")
quit(status = as.integer(length(found) > 0))
