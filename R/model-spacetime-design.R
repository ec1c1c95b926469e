# The fixed matrices of the space-time model. A profile has one value for each age
# and group, age fastest, and a series one for each year.

# Weights that say where the smooth age columns bend. Weighting by the deaths themselves
# would leave the young ages flat, and areas differ most there.
age_weights <- function(grid) {
  deaths <- rowSums(grid$deaths + (grid$deaths_upper %||% grid$deaths), na.rm = TRUE)
  proportions(sqrt(0.98 * deaths / max(sum(deaths), 1e-300) + 0.02 / length(deaths)))
}

# Columns that, times independent standard normals, make a random walk over age less
# its mean under `weights`. They are orthogonal under the weights, smoothest first.
age_modes <- function(ages, weights) {
  n <- nrow(ages)
  if (n == 1) {
    return(matrix(0, 1, 0))
  }
  middle <- ages$start + ifelse(is.finite(ages$width), ages$width / 2, 3)
  # Rates change fastest in childhood, so its years count for more.
  steps <- diff(middle / 10 + log1p(middle) / 2)
  walk <- outer(seq_len(n), seq_len(n - 1), ">") * rep(sqrt(steps), each = n)
  walk <- sweep(walk, 2, colSums(weights * walk) / sum(weights))
  modes <- walk %*% svd(sqrt(weights) * walk, nu = 0)$v
  sweep(modes, 2, ifelse(modes[n, ] < 0, -1, 1), "*")
}

# Orthogonal contrasts between the groups: -1/2 and 1/2 for two.
group_contrasts <- function(groups) {
  if (groups == 1) {
    return(matrix(0, 1, 0))
  }
  contrasts <- unname(stats::contr.helmert(groups))
  sweep(contrasts, 2, sqrt(2 * colSums(contrasts^2)), "/")
}

first_columns <- function(x, n) {
  x[, seq_len(min(n, ncol(x))), drop = FALSE]
}

# What the trends are multiplied by, in `steps` counted from the first of `years`.
trend_time <- function(years, steps = seq_len(years)) {
  (steps - (years + 1) / 2) / years
}

# The profiles of an area's effects, named. The last `trends` are multiplied by the time.
area_effects <- function(model, grid) {
  weights <- age_weights(grid)
  by_age <- if (is.null(model$basis)) {
    first_columns(age_modes(grid$ages, weights), model$n_components)
  } else {
    unclass(model$basis)[, apply(model$basis, 2, function(x) any(x != x[1])), drop = FALSE]
  }
  by_age <- sweep(by_age, 2, colSums(weights * by_age) / sum(weights))
  by_age <- sweep(by_age, 2, 2 * sqrt(colSums(weights * by_age^2) / sum(weights)), "/")
  colnames(by_age) <- sprintf("age%d", seq_len(ncol(by_age)))
  contrasts <- group_contrasts(grid$dims[["sex"]])
  groups <- if (ncol(contrasts) == 1) "sex" else sprintf("sex%d", seq_len(ncol(contrasts)))
  by_age <- cbind(level = 1, by_age)
  slope <- first_columns(by_age, 2)
  by_group <- kronecker(contrasts, slope)
  colnames(by_group) <- t(outer(groups, c("", ":age1")[seq_len(ncol(slope))], paste0))
  trends <- first_columns(slope, if (grid$dims[["year"]] > 1) 2 else 0)
  colnames(trends) <- c("trend", "trend:age1")[seq_len(ncol(trends))]
  each_group <- function(x) x[rep(seq_len(nrow(x)), grid$dims[["sex"]]), , drop = FALSE]
  list(profiles = cbind(each_group(by_age), by_group, each_group(trends)), trends = ncol(trends))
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

# The covariates of some `areas`, by area, year and term, less their mean over those areas in
# each year. `x` has a row for every area and year.
centred_covariates <- function(x, grid, areas) {
  x <- x[, colnames(x) != "(Intercept)", drop = FALSE]
  x <- array(x, c(grid$dims[c("area", "year")], ncol(x)))[areas, , , drop = FALSE]
  x - rep(as.vector(colMeans(x)), each = length(areas))
}

check_area_covariates <- function(design) {
  if (design$by_cell) {
    stop_covariates(c(
      "The space-time model takes covariates of areas and years.",
      x = "One of {.field {all.vars(design$terms)}} differs between ages or groups.",
      i = "Summarise it to one value for each area and year."
    ))
  }
  design
}

# Each term's standard deviation within regions and years.
covariate_spreads <- function(design, grid) {
  terms <- setdiff(colnames(design$x), "(Intercept)")
  if (length(terms) == 0) {
    return(numeric())
  }
  x <- do.call(rbind, lapply(split(seq_along(grid$region), grid$region), function(areas) {
    matrix(centred_covariates(design$x, grid, areas), ncol = length(terms))
  }))
  colnames(x) <- terms
  spreads <- sqrt(colMeans(x^2))
  x[, spreads < 1e-12 * sqrt(colMeans(design$x[, terms, drop = FALSE]^2))] <- 0
  check_collinear(x, " with the region's own change over time")
  spreads
}
