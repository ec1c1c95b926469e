# With default settings, every mu, scale and correlation must have a bulk ESS of at
# least 300 and an R-hat under 1.03, and every area a finite life expectancy.
#
#   Rscript validation/convergence.R

library(submort)
source("bench/lib/cases.R")

judge <- function(name, data, model, region = NULL) {
  seconds <- cpu_seconds(
    fit <- fit_subnational(data, model, region = region, seed = 1, quiet = TRUE)
  )
  parameters <- summary(fit)$parameters
  e0 <- life_expectancy(fit)
  stopifnot(setequal(e0$area, data$area), e0$lower < e0$estimate, e0$estimate < e0$upper)
  data.frame(
    panel = name, model = model, by_region = !is.null(region), cpu_seconds = seconds,
    min_ess = min(parameters$ess_bulk), max_rhat = max(parameters$rhat)
  )
}

panels <- real_panels()
results <- NULL
for (name in names(panels)) {
  for (region in c(list(NULL), intersect("region", names(panels[[name]])))) {
    for (model in c("pc", "joint")) {
      results <- rbind(results, judge(name, panels[[name]], model, region))
    }
  }
}
print(results, digits = 4, row.names = FALSE)
stopifnot(results$min_ess >= 300, results$max_rhat < 1.03)
