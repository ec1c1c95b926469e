# Simulation-based calibration of every model: see docs/calibration.md. It stops with an error if
# a case leaves its band, or if a planted error does not. Figures go to output/calibration/.
#
#   Rscript validation/calibration.R [pattern of case names] [replicates] [seed]

library(submort)
source("bench/lib/cases.R")
for (file in c("bands", "priors", "spacetime", "ranks", "cases")) {
  source(file.path("validation/calibration", paste0(file, ".R")))
}

given <- commandArgs(trailingOnly = TRUE)
settings <- replace(c(".", "500", "1"), seq_along(given), given)
# A correct package fails a whole run one time in twenty at most.
alpha <- 0.05 / sum(!vapply(cases, `[[`, NA, "planted"))
dir.create("output/calibration", showWarnings = FALSE, recursive = TRUE)

passed <- logical()
for (name in grep(settings[1], names(cases), value = TRUE)) {
  set.seed(1e4 * as.integer(settings[3]) + sum(utf8ToInt(name)))
  seconds <- cpu_seconds(found <- rank_case(cases[[name]], as.integer(settings[2])))
  verdict <- judge_ranks(found$ranks, with(cases[[name]]$schedule, chains * draws + 1), alpha)
  stem <- file.path("output/calibration", gsub("\\W+", "-", name))
  write.csv(found$ranks, paste0(stem, ".csv"), row.names = FALSE)
  png(paste0(stem, ".png"), 500, 380)
  plot_verdict(verdict, name)
  dev.off()
  row <- data.frame(
    case = name, replicates = verdict$n, quantities = ncol(found$ranks), t(round(found$facts, 3)),
    outside = length(verdict$outside), worst = verdict$worst, p = signif(verdict$p, 2),
    seconds = round(seconds), passed = cases[[name]]$planted == (length(verdict$outside) > 0)
  )
  write.table(row, quote = FALSE, sep = " | ", row.names = FALSE, col.names = length(passed) == 0)
  flush(stdout())
  passed[name] <- row$passed
}
stopifnot(length(passed) > 0, passed)
