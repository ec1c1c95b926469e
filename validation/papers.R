# The three papers' analyses, on open data: see docs/papers.md. It stops with an error if a check
# fails. Figures go to output/papers/.
#
#   Rscript validation/papers.R [alexander] [dharamshi] [gibbs]

library(submort)
source("bench/lib/cases.R")
options(width = 120, warn = 1)
dir.create("output/papers", showWarnings = FALSE, recursive = TRUE)

save_figure <- function(name, picture, height = 4) {
  file <- sprintf("output/papers/%s.png", name)
  ggplot2::ggsave(file, picture, width = 9, height = height, dpi = 100)
}

papers <- c("alexander", "dharamshi", "gibbs")
converged <- TRUE
wanted <- commandArgs(trailingOnly = TRUE)
for (paper in if (length(wanted)) match.arg(wanted, papers, several.ok = TRUE) else papers) {
  cat("\n==", paper, "==\n")
  seconds <- cpu_seconds(withCallingHandlers(
    source(sprintf("validation/papers/%s.R", paper), local = new.env()),
    submort_warning_convergence = function(warning) converged <<- FALSE
  ))
  cat(round(seconds), "CPU seconds\n")
  flush(stdout())
}
stopifnot("A fit did not converge" = converged)
