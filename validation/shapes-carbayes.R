# as_carbayes() beside CARBayesST itself, which must be installed.
#
#   Rscript validation/shapes-carbayes.R

library(submort)
source("bench/lib/shapes.R")

set.seed(1)
areas <- sprintf("%02d", 1:30)
neighbours <- 1 * (as.matrix(stats::dist(expand.grid(1:5, 1:6))) == 1)
dimnames(neighbours) <- list(areas, areas)
data <- expand.grid(area = areas, year = 2001:2007, stringsAsFactors = FALSE)
data$income <- stats::rnorm(nrow(data))
data$population <- 3000
predictor <- -3 + 0.1 * data$income + stats::rnorm(30, sd = 0.3) - 0.02 * (data$year - 2004)
data$deaths <- stats::rbinom(nrow(data), data$population, stats::plogis(predictor))
data$deaths[c(5, 100)] <- NA

for (family in c("binomial", "poisson")) {
  binomial <- family == "binomial"
  theirs <- CARBayesST::ST.CARlinear(
    if (binomial) deaths ~ income else deaths ~ offset(log(population)) + income,
    family, data, trials = if (binomial) data$population, W = neighbours,
    burnin = 2000, n.sample = 22000, thin = 10, verbose = FALSE
  )
  ours <- as_carbayes(fit_subnational(
    data, model_car(neighbours, ~income, family), draws = 500, seed = 1, cores = 1, quiet = TRUE
  ))
  stopifnot(inherits(ours, class(theirs)))
  check_same("elements", names(ours), names(theirs))
  for (name in names(theirs)) check_same(name, shape_of(ours[[name]]), shape_of(theirs[[name]]))
  for (method in c("coef", "fitted", "residuals", "logLik", "model.matrix")) {
    check_same(method, shape_of(match.fun(method)(ours)), shape_of(match.fun(method)(theirs)))
  }

  # The two priors differ slightly in tau2 and rho, so values are compared in posterior
  # standard deviations: enough to show that each column means the same.
  gaps <- vapply(c("beta", "alpha", "phi", "delta", "fitted", "Y"), function(name) {
    gap <- colMeans(ours$samples[[name]]) - colMeans(theirs$samples[[name]])
    max(abs(gap) / apply(theirs$samples[[name]], 2, stats::sd))
  }, 0)
  print(round(gaps, 2))
  print(round(rbind(submort = ours$modelfit, CARBayesST = theirs$modelfit), 1))
  stopifnot(
    gaps < 0.3, abs(ours$modelfit - theirs$modelfit) < 3,
    max(abs(ours$residuals$pearson - theirs$residuals$pearson), na.rm = TRUE) < 0.2
  )
}
