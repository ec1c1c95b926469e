# The cost of checking a joint fit to all Swedish municipalities, beside the cost of the
# fit, and beside the loo package on the same log likelihood for one county.
#
#   Rscript bench/checking.R

library(submort)
source("bench/lib/cases.R")
options(mc.cores = 1)
loadNamespace("loo")

data <- read_panel("sweden_municipalities")
seconds <- c(fit = cpu_seconds(
  fit <- fit_subnational(data, "joint", region = "region", seed = 1, quiet = TRUE)
))
left_out <- function(...) suppressWarnings(loo::loo(...))
seconds["loo()"] <- cpu_seconds(integrated <- left_out(fit))
seconds["loo(integrate = FALSE)"] <- cpu_seconds(plain <- left_out(fit, integrate = FALSE))
seconds["waic()"] <- cpu_seconds(loo::waic(fit))
seconds["dic()"] <- cpu_seconds(dic(fit))
seconds["predictive_check()"] <- cpu_seconds(predictive_check(fit, seed = 1))
print(round(cbind(cpu_seconds = seconds, share_of_fit = seconds / seconds[["fit"]]), 2))

unreliable <- function(result) sum(result$diagnostics$pareto_k > 0.7)
cat(sprintf(
  "Pareto k above 0.7, of %d cells: %d integrated, %d plain\n",
  nrow(plain$pointwise), unreliable(integrated), unreliable(plain)
))

values <- log_likelihood(fit, region = "12")
chain <- rep(1:4, each = nrow(values) / 4)
peer <- cpu_seconds(left_out(values, r_eff = loo::relative_eff(exp(values), chain)))
ours <- cpu_seconds(left_out(fit, integrate = FALSE, region = "12"))
cat(sprintf("On %d cells the loo package takes %.1f times as long\n", ncol(values), peer / ours))
