# The factors that the space-time models of several causes or subgroups share. What a layer takes of
# them is part of its `b`, so they have no summands and no forecast of their own.

# The job of one region, given those of its layers. `index` has all their strata.
factors_job <- function(model, grid, index, layers) {
  c(
    list(
      sampler = "spacetime", layers = layers, causes = stratum_sizes(grid)[["cause"]],
      rhos = factor_rhos(length(layers)) * !is.null(model$graph),
      sigma_loading = model$priors$sigma_loading %||% default_loading_prior()
    ),
    if (!is.null(grid$totals)) unit_counts(grid, index)
  )
}

# From smooth to rough, so that what is shared may be either. Too few factors have to choose between
# the `layers`, and the chains pass slowly from one choice to another.
factor_rhos <- function(layers) {
  rep(c(0.95, 0.9, 0.6, 0.3), min(ceiling(layers / 4), 3))
}

# Within a hair of 1, `rho` sets free the mean of a layer's own effects. That can then stand in for
# the layer's age pattern, in a second mode that says nothing about the areas.
with_bounded_rho <- function(model) {
  if (identical(model$priors$rho, prior_beta(1, 1))) model$priors$rho <- prior_uniform(0, 0.99)
  model
}

default_loading_prior <- function() {
  prior_lognormal(log(0.03), 1)
}

# The correlations of the areas' levels. Each layer's unit stores its own row.
factors_variables <- function(grid) {
  axes <- layer_axes(grid)
  variables <- lapply(axes, function(axis) {
    regional_variable(append(axes, paste0(axis, "2"), match(axis, axes)))
  })
  rlang::set_names(variables, paste0("cor_", axes))
}

factors_labels <- function(grid) {
  rlang::set_names(grid$labels[layer_axes(grid)], paste0(layer_axes(grid), "2"))
}
