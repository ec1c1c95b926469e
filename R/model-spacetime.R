#' The space-time model
#'
#' @export
model_spacetime <- function(adjacency = NULL, covariates = ~1, basis = NULL, n_components = 3,
                            priors = list()) {
  basis <- check_basis(basis)
  wanted <- if (is.null(basis) || !missing(n_components)) n_components
  new_model(
    "submort_spacetime", "spacetime",
    graph = if (!is.null(adjacency)) as_graph(adjacency),
    covariates = check_covariates(covariates),
    basis = basis, n_components = check_components(wanted, basis), priors = spacetime_priors(priors)
  )
}

spacetime_priors <- function(priors) {
  merged <- merge_priors(priors, list(
    gamma = prior_normal(0, 1), sigma_b = prior_half_normal(0.25), cor_b = prior_lkj(2),
    rho = prior_beta(1, 1), sigma_v = prior_half_normal(0.1), persistence = prior_beta(1, 1),
    sigma_age = prior_half_normal(0.1), sigma_pattern = prior_half_normal(0.5),
    sigma_change = prior_half_normal(0.1)
  ))
  for (name in c("rho", "persistence")) {
    value <- merged[[name]]$value
    if (isTRUE(value >= 1)) stop_argument(paste0("priors$", name), "below 1 if it is fixed", value)
  }
  merged
}

#' @export
grid_needs.submort_spacetime <- function(model, areas) {
  list(
    age = TRUE, family = "poisson", keep = covariate_columns(model$covariates),
    areas = if (!is.null(model$graph)) graph_areas(model$graph, areas)
  )
}

#' @export
settle_model.submort_spacetime <- function(model, grid) {
  if (!is.null(model$graph)) model$graph <- align_graph(model$graph, grid)
  if (!is.null(model$basis)) model$basis <- settle_basis(model$basis, model$n_components, grid)
  model$design <- settle_design(model$covariates, grid)
  model$spreads <- covariate_spreads(model$design, grid)
  model$effects <- area_effects(model, grid)
  model$common <- common_design(grid)
  model
}

#' @export
default_schedule.submort_spacetime <- function(model, grid) {
  list(draws = 250, warmup = 120, thin = 3)
}

has_common_noise <- function(grid) {
  grid$dims[["year"]] > 3
}

#' @export
model_labels.submort_spacetime <- function(model, grid) {
  effects <- colnames(model$effects$profiles)
  list(
    effect = effects, effect2 = effects, term = names(model$spreads),
    part = c(colnames(model$common$loadings)[-1], if (has_common_noise(grid)) "noise"),
    coefficient = as.character(seq_len(nrow(model$common$loadings) + length(effects)))
  )
}

#' @export
model_variables.submort_spacetime <- function(model, grid) {
  by_region <- function(...) new_variable(c(..., "region"))
  large <- function(...) new_variable(c(...), monitored = FALSE, size = 4)
  yearly <- grid$dims[["year"]] > 1
  variables <- list(
    gamma = if (length(model$spreads) > 0) by_region("term"),
    sigma_b = by_region("effect"), cor_b = by_region("effect", "effect2"),
    rho = if (!is.null(model$graph)) by_region(),
    sigma_v = if (yearly) by_region(), persistence = if (yearly) by_region(),
    sigma_age = by_region("age"), sigma_common = by_region("part"),
    common = by_region("age", "sex", "year"),
    theta = new_variable(c("coefficient", "region"), monitored = FALSE),
    b = large("effect", "area"), v = if (yearly) large("area", "year"), log_mx = large(cell_dims)
  )
  variables[lengths(variables) > 0]
}

#' @export
model_units.submort_spacetime <- function(model, grid) {
  lapply(seq_len(max(grid$region)), function(at) list(area = which(grid$region == at), region = at))
}

#' @export
unit_job.submort_spacetime <- function(model, grid, index) {
  priors <- model$priors
  if (is.null(model$graph)) priors$rho <- prior_fixed(0)
  # Terms that so few years could not tell from the lasting ones are held at nothing.
  nothing <- prior_fixed(1e-8)
  priors$sigma_noise <- if (has_common_noise(grid)) priors$sigma_change else nothing
  if (grid$dims[["year"]] == 1) priors[c("sigma_v", "persistence")] <- list(nothing, prior_fixed(0))
  ends <- cbind(match(model$graph$from, index$area), match(model$graph$to, index$area))
  ends <- ends[stats::complete.cases(ends), , drop = FALSE]
  c(
    list(sampler = "spacetime", from = ends[, 1], to = ends[, 2]),
    spacetime_design(model, grid, index, priors), unit_counts(grid, index)
  )
}

# All but `dims` of what Rust reads as a `Design`.
spacetime_design <- function(model, grid, index, priors) {
  pattern <- colnames(model$common$loadings)[-1] %in% c("age", "sex", "trend")
  covariates <- centred_covariates(model$design$x, grid, index$area)
  list(
    common = model$common, priors = priors,
    scales = unname(priors[ifelse(pattern, "sigma_pattern", "sigma_change")]),
    effects = model$effects$profiles, lasting = ncol(model$effects$profiles) - model$effects$trends,
    time = model$common$series[, 2], spreads = model$spreads,
    covariates = covariates / rep(model$spreads, each = prod(dim(covariates)[1:2]))
  )
}

#' @export
unit_terms.submort_spacetime <- function(model, grid, unit, part) {
  stored <- list(new_term(unit, "log_mx", cell_dims))
  if (part == "predictor") stored else c(stored, spacetime_mean_terms(model, grid, unit, sign = -1))
}

# The terms of `sign` times a cell's log rate without its own effect.
spacetime_mean_terms <- function(model, grid, unit, sign) {
  profiles <- model$effects$profiles
  effect <- function(k) {
    time <- model$common$series[, if (k > ncol(profiles) - model$effects$trends) 2 else 1]
    new_term(
      unit, "b", "area",
      first_column = k - 1, spacing = ncol(profiles),
      weights = sign * outer(profiles[, k], time), weights_along = c("age", "sex", "year")
    )
  }
  x <- centred_covariates(model$design$x, grid, unit$index$area)
  covariate <- function(k) {
    new_term(
      unit, "gamma",
      first_column = k - 1, weights = sign * x[, , k], weights_along = c("area", "year")
    )
  }
  c(
    list(new_term(unit, "common", c("age", "sex", "year"), weights = sign)),
    if (!is.null(unit$draws[["v"]])) list(new_term(unit, "v", c("area", "year"), weights = sign)),
    lapply(seq_len(ncol(profiles)), effect), lapply(seq_along(model$spreads), covariate)
  )
}

#' @export
cell_effect_prior.submort_spacetime <- function(model, grid, unit) {
  list(scale = list(new_term(unit, "sigma_age", "age")), correlation = NULL)
}

#' @export
describe_model.submort_spacetime <- function(model) {
  map <- if (is.null(model$graph)) "none" else describe_graph(model$graph)
  c(
    "Space-time model",
    paste0("Map: ", map, ". Covariates: ", deparse1(model$covariates)),
    paste("Basis:", describe_basis(model$basis, model$n_components))
  )
}
