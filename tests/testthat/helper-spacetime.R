# Simulated panels for the space-time model.

# Deaths on a lattice of 16 areas, whose `truth` has a lasting `level` that is larger in the
# young, a covariate `x`, a trend, and a bad year. It is in grid order but for the areas.
spacetime_table <- function(years = 2011:2016, sexes = c("female", "male"), population = 30000) {
  withr::local_seed(1)
  starts <- c(0, 30, 50, 60, 70, 80)
  keys <- list(start = starts, sex = sexes, area = 1:16, year = years)
  data <- expand.grid(keys[lengths(keys) > 0], stringsAsFactors = FALSE, KEEP.OUT.ATTRS = FALSE)
  data$age <- c("0-29", "30-49", "50-59", "60-69", "70-79", "80+")[match(data$start, starts)]
  data$level <- 0.2 * sin((data$area - 1) %% 4) + 0.05 * (data$area - 1) %/% 4
  data$x <- stats::rnorm(16 * length(years), 50, 10)[data$area + 16 * (data$year - years[1])]
  group <- if (is.null(sexes)) 0 else match(data$sex, sexes)
  data$truth <- exp(
    -9 + 0.07 * data$start + 0.2 * group + data$level * (1.5 - data$start / 100) +
      0.004 * data$x - 0.02 * (data$year - 2011) + 0.1 * (data$year == 2013)
  )
  data$population <- population
  data$deaths <- stats::rpois(nrow(data), population * data$truth)
  data$area <- paste0("a", data$area)
  data
}

# Too short to judge convergence by.
brief_spacetime <- function(data, model = model_spacetime(), cores = 1, ..., draws = 60) {
  suppressWarnings(classes = "submort_warning_convergence", fit_subnational(
    data, model, ...,
    chains = 2, draws = draws, warmup = 60, thin = 1, seed = 1, cores = cores, quiet = TRUE
  ))
}

spacetime_fit <- function() {
  remember("spacetime_lattice", fit_subnational(
    spacetime_table(), model_spacetime(lattice_map(4), ~x),
    seed = 1, cores = 1, quiet = TRUE
  ))
}

# The share of the `truth` that the 95% intervals hold, and the median error of the log rates.
recovery <- function(fit, data) {
  found <- merge(data, mortality_rates(fit))
  stopifnot(nrow(found) == nrow(data))
  list(
    coverage = mean(found$lower < found$truth & found$truth < found$upper),
    error = stats::median(abs(log(found$estimate / found$truth)))
  )
}
