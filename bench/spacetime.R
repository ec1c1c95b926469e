# The cost of the space-time model at its defaults. On all of Sweden the target is at most twice
# the CPU time of "joint". `scaling` fits simulated lattices of up to 3,025 areas instead. `bage`
# fits the Swedish training half beside that package, where the aim is a fifth of its time.
#
#   Rscript bench/spacetime.R [scaling | bage]

library(submort)
source("bench/lib/cases.R")
source("bench/lib/car.R")
source("validation/lib/spacetime.R")

cost <- function(data, model) {
  invisible(gc())
  seconds <- cpu_seconds(
    fit <- suppressMessages(fit_subnational(data, model, cores = 1, seed = 1, quiet = TRUE))
  )
  data.frame(
    model = fit$model$name, areas = fit$grid$dims[["area"]], cpu_seconds = seconds,
    thin = fit$units[[1]]$thin, min_ess = min(summary(fit)$parameters$ess_bulk, na.rm = TRUE),
    peak_mb = peak_megabytes()
  )
}

# Eighteen ages, two sexes and two years. Levels and age slopes are a smooth wave plus noise, and
# populations vary as counties' do.
lattice_cost <- function(side) {
  set.seed(1)
  at <- matrix(seq_len(side^2), side)
  field <- function(sd) c(sd * (sin(row(at) / 5) + cos(col(at) / 7) + stats::rnorm(at, sd = 0.7)))
  data <- expand.grid(area = c(at), year = 2016:2017, age = 5 * 0:17, sex = c("female", "male"))
  data$population <- ceiling(exp(stats::rnorm(at, 6.5, 1.4)))
  log_mx <- -9.5 + 0.085 * data$age + 0.4 * (data$sex == "male") - 0.01 * (data$year - 2016) +
    field(0.1) + field(0.1) * (70 - data$age) / 40 + stats::rnorm(nrow(data), sd = 0.03)
  data$deaths <- stats::rpois(nrow(data), data$population * exp(log_mx))
  map <- data.frame(from = c(at[-side, ], at[, -side]), to = c(at[-1, ], at[, -1]))
  cost(data, model_spacetime(map))
}

# bage's cost in two steps: the fit, and then drawing each cell's rate, which our fit includes.
beside_bage <- function(data, map, formulas) {
  ours <- cost(data, model_spacetime(map))
  print(ours[names(ours) != "peak_mb"], digits = 3, row.names = FALSE)
  rows <- lapply(formulas, function(formula) {
    invisible(gc())
    fitting <- cpu_seconds(fit <- bage::fit(bage::mod_pois(formula, data, exposure = "population")))
    drawing <- cpu_seconds(rates <- bage::augment(fit, quiet = TRUE)$.fitted)
    scores <- score_rates(data, rvec::draws_mean(rates))
    data.frame(formula = deparse1(formula), fitting, drawing, t(round(scores)))
  })
  found <- do.call(rbind, rows)
  cbind(found, ratio = ours$cpu_seconds / cbind(fit = found$fitting, both = rowSums(found[2:3])))
}

mode <- commandArgs(trailingOnly = TRUE)
if ("bage" %in% mode) {
  panel <- held_out("sweden")
  formulas <- c(deaths ~ age * sex + age * year + area, deaths ~ age * (sex + year + area))
  found <- beside_bage(panel$data, panel$map, formulas)
  cat("bage", format(utils::packageVersion("bage")), "\n")
  print(found, digits = 3, row.names = FALSE)
  stopifnot(found$ratio.both <= 0.2)
} else if ("scaling" %in% mode) {
  found <- do.call(rbind, lapply(c(17, 55), lattice_cost))
  found$ms_per_area <- 1000 * found$cpu_seconds / found$areas
  print(found, digits = 3, row.names = FALSE)
  stopifnot(found$min_ess >= 300, found$ms_per_area < 2 * found$ms_per_area[1])
} else {
  data <- read_panel("sweden_municipalities")
  map <- read_panel("sweden_municipalities", "adjacency_with_water.csv")
  found <- rbind(cost(data, model_spacetime(map)), cost(data, "joint"))
  found$ratio <- found$cpu_seconds / found$cpu_seconds[2]
  print(found[names(found) != "peak_mb"], digits = 3, row.names = FALSE)
  stopifnot(found$min_ess[1] >= 300, found$ratio[1] <= 2)
}
