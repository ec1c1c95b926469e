# Saves a tiny fit of each model in the current format, with its results, for the tests
# that old fits still open. A fixture that exists is never rewritten.

library(submort)

data <- example_mortality[example_mortality$area %in% c("Alder", "Ash", "Aspen"), ]
data <- data[data$year >= 2020 & data$age %in% c("75-79", "80-84", "85+"), ]
map <- data.frame(from = c("Alder", "Ash"), to = c("Ash", "Aspen"))
models <- list(
  pc = model_pc(n_components = 2), joint = model_joint(n_components = 2), car = model_car(map),
  spacetime = model_spacetime(map)
)

for (name in names(models)) {
  fit <- suppressWarnings(fit_subnational(data, models[[name]], chains = 2, draws = 6, seed = 1))
  file <- sprintf("tests/testthat/fixtures/fit-%s-format-%d.rds", name, fit$format)
  saved <- list(
    fit = fit, rates = mortality_rates(fit), parameters = summary(fit)$parameters,
    forecast = predict(fit, 1, seed = 1)
  )
  saved$forecast_rates <- mortality_rates(saved$forecast)
  if (!file.exists(file)) saveRDS(saved, file, compress = "xz")
}
