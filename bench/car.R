# The CAR model beside CARBayesST, and beside Stan on Ohio, wherever they are
# installed. Speed is the smallest bulk ESS among beta, alpha, tau2 and rho, per
# CPU second, everything included but the compiling of Stan's program.
#
#   Rscript bench/car.R [ohio] [us_55_59] [short]
#
# `short` cuts the peers' runs from about 20 CPU minutes to about 5.

library(submort)
source("bench/lib/cases.R")
source("bench/lib/car.R")
source("bench/lib/car-peers.R")
source("bench/lib/stan.R")

arguments <- commandArgs(trailingOnly = TRUE)
short <- "short" %in% arguments
targets <- c(ohio = 30, us_55_59 = 100)
if (any(arguments %in% names(targets))) targets <- targets[names(targets) %in% arguments]
iterations <- if (short) c(ohio = 40000, us_55_59 = 7000) else c(ohio = 220000, us_55_59 = 30000)
installed <- function(package) nzchar(system.file(package = package))

# Every fit of ours comes first, so that the peak memory is not a peer's.
cases <- lapply(stats::setNames(nm = names(targets)), car_case)
ours <- lapply(cases, function(case) {
  cost <- fit_car_case(case)$cost
  run <- paste("defaults, thin", cost$thin)
  cbind(tool = "submort", run, cost[c("cpu_seconds", "min_ess")], peak_mb = peak_megabytes())
})

missed <- character()
for (name in names(cases)) {
  found <- rbind(
    ours[[name]],
    if (installed("CARBayesST")) run_carbayes(cases[[name]], iterations[[name]]),
    if (installed("rstan") && name == "ohio") run_car_stan(cases[[name]], if (short) 500 else 2000)
  )
  found$ess_per_second <- found$min_ess / found$cpu_seconds
  found$submort_times <- found$ess_per_second[1] / found$ess_per_second
  print(cbind(case = name, found), digits = 3, row.names = FALSE)
  slow <- any(found$submort_times[found$tool == "CARBayesST"] < targets[[name]])
  if (slow || isTRUE(found$peak_mb[1] > 500)) missed <- c(missed, name)
}
if (length(missed) > 0) stop("Missed a target on ", toString(missed), ".", call. = FALSE)
