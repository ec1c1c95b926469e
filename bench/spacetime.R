# The cost of the space-time model at its defaults.
#
#   Rscript bench/spacetime.R [release | nation | sparse | bage]
#
# `release` fits Sweden beside the submort in the library that SUBMORT_RELEASE names. `nation` fits
# it beside 20 simulated years of the counties of the United States, which takes over half an
# hour. `sparse` fits Portugal's suicides beside all its deaths, and Sweden with its counts
# under 10 hidden beside the full table. `bage` fits the Swedish training half beside that package.

source("bench/lib/cases.R")
source("validation/lib/spacetime.R")

# One fit, in a process of its own. The effective sample size is the smallest among the scales.
cost <- function(data, map, seed = 1, library = NULL) {
  libraries <- c(library, .libPaths())
  callr::r(args = list(data, map, seed), libpath = libraries, function(data, map, seed) {
    source("bench/lib/cases.R", local = TRUE)
    source("bench/lib/car.R", local = TRUE)
    seconds <- cpu_seconds(fit <- suppressMessages(submort::fit_subnational(
      data, submort::model_spacetime(map),
      cores = 1, seed = seed, quiet = TRUE
    )))
    scalars <- summary(fit)$parameters
    ess <- min(scalars$ess_bulk[startsWith(scalars$variable, "sigma")])
    c(
      cpu_seconds = seconds, thin = fit$units[[1]]$thin, ess = ess, ess_per_second = ess / seconds,
      microseconds_per_cell = 1e6 * seconds / nrow(data), peak_mb = peak_megabytes()
    )
  })
}

with_ratio <- function(found) {
  print(round(cbind(found, ratio = found[, 1] / found[, 2]), 2))
}

# bage's cost in two steps: the fit, and then drawing each cell's rate.
beside_bage <- function(data, map, formulas) {
  ours <- cost(data, map)
  print(round(ours, 1))
  rows <- lapply(formulas, function(formula) {
    invisible(gc())
    fitting <- cpu_seconds(fit <- bage::fit(bage::mod_pois(formula, data, exposure = "population")))
    drawing <- cpu_seconds(rates <- bage::augment(fit, quiet = TRUE)$.fitted)
    scores <- score_rates(data, rvec::draws_mean(rates))
    data.frame(formula = deparse1(formula), fitting, drawing, t(round(scores)))
  })
  found <- do.call(rbind, rows)
  cbind(found, ratio = ours[["cpu_seconds"]] / found$fitting)
}

modes <- c("release", "nation", "sparse", "bage")
mode <- match.arg(c(commandArgs(trailingOnly = TRUE), modes)[1], modes)
sweden <- read_panel("sweden_municipalities")
map <- held_out("sweden")$map
if (mode == "bage") {
  formulas <- c(deaths ~ age * sex + age * year + area, deaths ~ age * (sex + year + area))
  cat("bage", format(utils::packageVersion("bage")), "\n")
  print(beside_bage(held_out("sweden")$data, map, formulas), digits = 3, row.names = FALSE)
} else if (mode == "nation") {
  source("bench/lib/country.R")
  nation <- us_panel(2000:2019, function(state) !state %in% c("AK", "HI"), infants = FALSE)
  with_ratio(cbind(nation = cost(nation$data, nation$adjacency), sweden = cost(sweden, map)))
} else if (mode == "sparse") {
  source("validation/lib/causes.R")
  causes <- portugal_causes()
  suicides <- subset(causes$data, cause == "suicide", -c(cause, blanked))
  all <- subset(read_panel("portugal_municipalities"), year %in% suicides$year)
  islands <- map_of(causes$map, unique(all$area))
  with_ratio(cbind(suicides = cost(suicides, islands), all = cost(all, islands)))
  hidden <- transform(sweden, deaths = ifelse(deaths < 10, "0-9", deaths))
  with_ratio(cbind(hidden = cost(hidden, map), full = cost(sweden, map)))
} else {
  release <- Sys.getenv("SUBMORT_RELEASE")
  stopifnot("Set SUBMORT_RELEASE" = dir.exists(file.path(release, "submort")))
  # The versions take turns, since a machine's speed drifts.
  runs <- lapply(1:4, function(seed) {
    cbind(now = cost(sweden, map, seed), release = cost(sweden, map, seed, release))
  })
  with_ratio(Reduce(`+`, runs) / length(runs))
}
