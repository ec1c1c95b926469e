# Three subgroups of the space-time model, which share factors.

subgroups <- c("one", "three", "two")

draw_layers <- function(model, neighbours) {
  effects <- ncol(model$fixed$effects$profiles)
  rhos <- submort:::factor_rhos(length(subgroups))
  fields <- vapply(rhos, function(rho) {
    precision <- diag(6) + rho * (diag(rowSums(neighbours) - 1) - neighbours)
    backsolve(chol(precision), rnorm(6))
  }, numeric(6))
  fields <- scale(fields, scale = FALSE)
  scales <- replicate(2, c(draw_prior(model$priors$sigma_loading, effects)))
  loadings <- function(scale) matrix(rnorm(effects * length(rhos), 0, scale), effects)
  mean <- loadings(scales[, 1])
  roughness <- head(eigen(diag(rowSums(neighbours)) - neighbours)$values, -1)
  spread <- function(rho) prod(1 - rho + rho * roughness)^(-1 / 6)
  layers <- lapply(subgroups, function(subgroup) {
    own <- mean + loadings(scales[, 2])
    layer <- draw_spacetime(model, neighbours, tcrossprod(own, fields))
    ratios <- vapply(rhos, spread, 0) / spread(layer$parameters$rho)
    layer$parameters$sigma_b <- sqrt(layer$parameters$sigma_b^2 + drop(own^2 %*% ratios))
    layer
  })
  joined <- function(name) simplify2array(lapply(layers, function(x) x$parameters[[name]]))
  correlations <- cor(joined("b")[1, , ])
  cells <- Map(cbind, lapply(layers, `[[`, "cells"), subgroup = subgroups)
  regional <- c("sigma_b", "rho", "sigma_similar", "sigma_v", "persistence")
  list(cells = do.call(rbind, cells), parameters = c(
    lapply(setNames(nm = regional), joined),
    list(b = aperm(joined("b"), c(1, 3, 2))),
    list(cor_subgroup = replace(correlations, !upper.tri(correlations), NA))
  ))
}

layers_case <- function(people, ...) {
  case <- spacetime_case(people, sigma_loading = prior_lognormal(log(0.08), 0.5))
  case$draw <- function(model) draw_layers(model, small_map())
  replace(case, names(list(...)), list(...))
}

# Small counts are hidden, and each cell has its total over the subgroups.
with_subgroup_totals <- function(arguments, data) {
  arguments$data$deaths <- ifelse(data$count < 10, "0-9", data$count)
  c(arguments, list(totals = summed(data, c("area", "year", "sex", "age"))))
}

without_factors <- function(arguments) {
  arguments$model$priors$sigma_loading <- prior_fixed(1e-6)
  arguments
}

cases <- c(cases, list(
  "spacetime, subgroups" = layers_case(300),
  "spacetime, subgroups, totals" = layers_case(100, publish = with_subgroup_totals),
  "planted: subgroups unrelated" = layers_case(300, plant = without_factors, planted = TRUE)
))
