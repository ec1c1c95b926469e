# The space-time model's common surface: the region's log rates by age, group and year.

common_term <- function() {
  list(
    priors = function(model) {
      list(sigma_pattern = prior_half_normal(0.5), sigma_change = prior_half_normal(0.1))
    },
    settle = function(model, grid) {
      check_common_size(grid)
      list(common = common_design(grid))
    },
    labels = function(model, grid) {
      coefficients <- nrow(model$common$loadings) + ncol(model$effects$profiles)
      list(
        part = c(colnames(model$common$loadings)[-1], if (has_common_noise(grid)) "noise"),
        coefficient = as.character(seq_len(coefficients))
      )
    },
    variables = function(model, grid) {
      list(
        sigma_common = regional_variable("part"), common = regional_variable("age", "sex", "year"),
        theta = new_variable(c("coefficient", "region"), FALSE)
      )
    },
    job = function(model, grid, index) {
      pattern <- colnames(model$common$loadings)[-1] %in% c("age", "sex", "trend")
      noise <- if (has_common_noise(grid)) model$priors$sigma_change else negligible_scale()
      common <- model$common
      common$impossible <- model[["impossible"]][[index$region]]
      list(
        common = common, priors = list(sigma_noise = noise),
        scales = unname(model$priors[ifelse(pattern, "sigma_pattern", "sigma_change")])
      )
    },
    summands = function(model, grid, unit) list(new_term(unit, "common", c("age", "sex", "year"))),
    continue = function(model, grid, future) list(common = continue_common(model, grid, future)),
    forecast = function(model, future, unit, noise) {
      offsets <- model[["impossible"]][[unit$index$region]]
      list(common = future_common(future$common, unit, offsets, noise$normals(1)))
    }
  )
}

has_common_noise <- function(grid) {
  grid$dims[["year"]] > 3
}

# Every sweep factors a dense matrix with a column for each of the surface's coefficients.
check_common_size <- function(grid) {
  dims <- grid$dims
  size <- dims[["sex"]] * (dims[["age"]] + 21) + (4 + 2 * dims[["sex"]]) * dims[["year"]]
  if (size > 4000) {
    stop_submort(c(
      "The data have too many ages, groups and years for the space-time model.",
      x = "Its common surface would need about {size} coefficients, and the limit is 4000.",
      i = "Fit fewer groups at a time, or use wider age groups or periods."
    ), class = "submort_error_limit")
  }
}

# The common surface: `offset`, plus coefficients that each multiply one column of
# `profiles` by one of `series`. `profile` and `path` say which. A row of `loadings`
# is a coefficient's prior variance: a fixed part, and a multiple of each squared scale.
common_design <- function(grid) {
  years <- grid$dims[["year"]]
  modes <- cbind(1, age_modes(grid$ages, age_weights(grid)))
  groups <- cbind(1, group_contrasts(grid$dims[["sex"]]))
  mode <- rep(seq_len(ncol(modes)) - 1, ncol(groups))
  contrast <- rep(seq_len(ncol(groups)) > 1, each = ncol(modes))
  # The cosines are the eigenvectors of a random walk less its mean.
  waves <- seq_len(years - 1)
  cosines <- sqrt(2 / years) * cos(pi * outer(seq_len(years) - 0.5, waves) / years)
  walk <- 1 / (2 - 2 * cos(pi * waves / years))
  part <- function(chosen, paths, ...) {
    if (!any(chosen) || years == 1 && !identical(paths, 1)) {
      return(NULL)
    }
    data.frame(profile = rep(which(chosen), each = length(paths)), path = paths, ...)
  }
  level <- mode == 0 & !contrast
  parts <- vctrs::vec_rbind(
    part(mode == 0, 1, fixed = 25),
    part(mode > 0 & !contrast, 1, age = 1),
    part(mode > 0 & contrast, 1, sex = 1),
    part(level, 2, fixed = 4),
    part(!level & mode <= 20, 2, trend = 1),
    part(level, 2 + waves, walk = walk, shock = 1),
    part(!level & mode <= ifelse(contrast, 1, 4), 2 + waves, walk_age = walk, shock_age = 1)
  )
  loadings <- as.matrix(parts[-(1:2)])
  list(
    offset = rep(colMeans(national_curves(grid$ages)), ncol(groups)),
    profiles = kronecker(groups, modes), series = cbind(1, trend_time(years), cosines),
    profile = parts$profile, path = parts$path, loadings = replace(loadings, is.na(loadings), 0)
  )
}
