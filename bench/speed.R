# submort beside Stan and JAGS on the reference case. Speed is the smallest bulk ESS
# among mu, the scales and the correlations, per CPU second, with warm-up included.
#
#   Rscript bench/speed.R           a few minutes
#   Rscript bench/speed.R --full    most of an hour
#
# The quick mode takes Stan's gradient count and ESS from bench/recorded/ and measures
# the price of a gradient now. It runs JAGS for a tenth of the full length.

library(submort)
source("bench/lib/cases.R")
source("bench/lib/stan.R")

full <- "--full" %in% commandArgs(trailingOnly = TRUE)

# The mean of five runs with defaults. The first also pays for loading what R needs.
time_submort <- function(case) {
  run <- function(seed) {
    seconds <- cpu_seconds(
      fit <- fit_subnational(case$data, case$model, basis = case$basis, seed = seed, quiet = TRUE)
    )
    c(cpu_seconds = seconds, min_ess = min(summary(fit)$parameters$ess_bulk))
  }
  rowMeans(vapply(1:5, run, numeric(2)))
}

time_stan <- function(case) {
  program <- compile_stan(sprintf("bench/programs/%s.stan", case$model))
  if (full) {
    return(unlist(run_stan(case, program)$cost[c("cpu_seconds", "min_ess")]))
  }
  recorded <- read.csv(sprintf("bench/recorded/stan-%s-cost.csv", case$model))
  c(cpu_seconds = recorded$gradients * gradient_price(case, program), min_ess = recorded$min_ess)
}

time_jags <- function(case) {
  data <- stan_data(case)
  data[c("y", "pop")] <- lapply(c("deaths", "population"), case_array, case = case)
  start <- stan_start(case)[c("mu", "sigma_mu", "sigma_beta", "sigma_age")]
  beta <- aperm(array(start$mu, c(data$P, data$T, data$A)), c(1, 3, 2))
  chain <- function(seed) {
    c(start, list(beta = beta, .RNG.name = "base::Mersenne-Twister", .RNG.seed = seed))
  }
  share <- if (full) 1 else 0.1
  seconds <- cpu_seconds({
    model <- rjags::jags.model(
      "bench/programs/pc.jags", data, lapply(1:4, chain),
      n.chains = 4, n.adapt = 1000 * share, quiet = TRUE
    )
    draws <- rjags::coda.samples(model, names(start), 2500 * share, progress.bar = "none")
  })
  c(cpu_seconds = seconds, min_ess = min(posterior::summarise_draws(draws, "ess_bulk")$ess_bulk))
}

for (model in c("pc", "joint")) {
  case <- reference_case(model)
  results <- as.data.frame(rbind(
    submort = time_submort(case), Stan = time_stan(case), JAGS = if (model == "pc") time_jags(case)
  ))
  results$ess_per_second <- results$min_ess / results$cpu_seconds
  results$submort_is_faster_by <- results$ess_per_second[1] / results$ess_per_second
  cat("\n", model, "\n")
  print(format(results, digits = 3, scientific = FALSE))
}
