# The default basis against the other candidates, by the Poisson deviance of held-out
# deaths under the posterior mean. The default must have the lowest total over the panels.
#
#   Rscript validation/basis.R

library(submort)
source("bench/lib/cases.R")

halve <- function(data) {
  data$train <- rbinom(nrow(data), data$deaths, 0.5)
  data$test <- data$deaths - data$train
  data$population <- data$population / 2
  data[c("area", "year", "age", "sex", "population", "train", "test")]
}

# A year of data gives too few curves, so raw pooled curves are then by area groups too.
candidates <- function(data, n) {
  data$part <- if (length(unique(data$year)) == 1) as.integer(factor(data$area)) %% 2 else 0
  pooled <- aggregate(cbind(deaths = train, population) ~ age + sex + year + part, data, sum)
  ages <- unique(data$age)
  national <- submort:::national_curves(submort:::parse_ages(ages))
  list(
    default = NULL, raw_pooled = suppressMessages(mortality_basis(pooled, n)),
    united_states = mortality_basis(`colnames<-`(national, ages), n)
  )
}

deviance <- function(basis, data, model) {
  fit <- suppressWarnings(fit_subnational(
    data, model,
    basis = basis, deaths = "train", chains = 2, draws = 200, thin = 1, seed = 1, quiet = TRUE
  ))
  cells <- merge(data, mortality_rates(fit))
  sum(poisson()$dev.resids(cells$test, cells$mean * cells$population, 1))
}

set.seed(1)
panels <- lapply(real_panels()[-1], halve)
panels[["Swedish municipalities"]] <- read_panel("sweden_municipalities", "halves.csv.gz")
for (model in c("pc", "joint")) {
  n <- get(paste0("model_", model))()$n_components
  score <- function(data) vapply(candidates(data, n), deviance, 0, data, model)
  scores <- t(vapply(panels, score, numeric(3)))
  cat("\n", model, "\n")
  print(round(scores))
  stopifnot(which.min(colSums(scores)) == 1)
}
