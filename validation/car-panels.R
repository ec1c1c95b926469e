# The CAR model at its defaults: convergence on real panels, and recovery of the
# truth from deaths simulated on the map of US counties. Takes about a minute.
#
#   Rscript validation/car-panels.R

library(submort)
source("bench/lib/cases.R")
source("bench/lib/car.R")
options(mc.cores = 1)

# beta, alpha, tau2 and rho.
truths <- list(
  us_10_14 = c(-8.6, -0.005, -0.35, 0.06, 0.02, 0.90, 0.60),
  us_55_59 = c(-5.1, -0.003, 0.05, 0.06, 0.05, 0.98, 0.95)
)
real <- c("ohio", "ohio_sparse", "glasgow_respiratory", "glasgow_sales", "us_deaths")

found <- NULL
for (name in c(real, names(truths))) {
  case <- car_case(name)
  run <- fit_car_case(case)
  row <- cbind(case = name, run$cost, worst_z = NA, coverage = NA)
  if (name %in% names(truths)) {
    parameters <- cbind(run$parameters, truth = truths[[name]])
    print(parameters[c("variable", "truth", "mean", "sd", "lower", "upper")], digits = 3)
    rates <- merge(mortality_rates(run$fit), case$data)
    stopifnot(nrow(rates) == nrow(case$data))
    row$worst_z <- max(abs(parameters$mean - parameters$truth) / parameters$sd)
    row$coverage <- mean(rates$lower < rates$truth & rates$truth < rates$upper)
  }
  found <- rbind(found, row)
}
print(found, digits = 4, row.names = FALSE)

simulated <- found[found$case %in% names(truths), ]
stopifnot(
  found$min_ess >= 300, found$max_rhat < 1.03,
  simulated$worst_z < 3, simulated$coverage >= 0.93, simulated$coverage <= 0.97
)
