# Runs Stan in full on the reference case and rewrites bench/recorded/, which
# the quick benchmark and validation/ read. Takes most of an hour.
#
#   Rscript bench/record-stan.R [pc] [joint]

source("bench/lib/cases.R")
source("bench/lib/stan.R")

models <- commandArgs(trailingOnly = TRUE)
for (model in if (length(models)) models else c("pc", "joint")) {
  program <- compile_stan(sprintf("bench/programs/%s.stan", model))
  run <- run_stan(reference_case(model), program)
  run$summary[-1] <- signif(run$summary[-1], 6)
  write.csv(run$cost, sprintf("bench/recorded/stan-%s-cost.csv", model), row.names = FALSE)
  posterior <- gzfile(sprintf("bench/recorded/stan-%s-posterior.csv.gz", model))
  write.csv(run$summary, posterior, row.names = FALSE)
}
