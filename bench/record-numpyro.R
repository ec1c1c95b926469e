# Runs the reference case under nutpie, or NumPyro's own NUTS, and rewrites the costs in
# bench/recorded/, which bench/speed.R reads. Takes about ten minutes.
#
#   SUBMORT_PYTHON=path/to/python Rscript bench/record-numpyro.R [nutpie] [numpyro]

source("bench/lib/cases.R")
source("bench/lib/numpyro.R")

draws <- c(pc = 3000, joint = 1500)
samplers <- commandArgs(trailingOnly = TRUE)
for (sampler in if (length(samplers) > 0) samplers else "nutpie") {
  for (model in c("pc", "joint")) {
    cost <- python_cost(reference_case(model), sampler, chains = 4, warmup = 400, draws[[model]])
    print(cost)
    stopifnot(cost$gap_to_stan < 4.5 / sqrt(cost$min_ess))
    write.csv(cost, sprintf("bench/recorded/%s-%s-cost.csv", sampler, model), row.names = FALSE)
  }
}
