# Draws from the models' priors, written from their definitions with none of the package's
# arithmetic. Each draw_*() gives one replicate: `cells`, with the `truth` (a log rate, or a logit
# under the binomial), and `parameters`, in the order of extract_draws() but with any `area` last.

draw_prior <- function(prior, ...) {
  n <- prod(...)
  values <- switch(prior$distribution,
    normal = rnorm(n, prior$mean, prior$sd),
    half_normal = abs(rnorm(n, 0, prior$sd)),
    lognormal = rlnorm(n, prior$meanlog, prior$sdlog),
    uniform = runif(n, prior$min, prior$max),
    inverse_gamma = 1 / rgamma(n, prior$shape, rate = prior$scale),
    beta = rbeta(n, prior$shape1, prior$shape2)
  )
  array(values, c(...))
}

# The correlations of a Wishart matrix with these degrees of freedom are LKJ(eta).
draw_correlation <- function(prior, size) {
  cov2cor(matrix(rWishart(1, size + 2 * prior$eta - 1, diag(size)), size))
}

# Deviations by row, group, year and area, correlated across the groups. `scales` is rows by years.
draw_deviations <- function(scales, prior, correlation, groups, areas) {
  values <- array(0, c(nrow(scales), groups, ncol(scales), areas))
  matrices <- array(0, c(nrow(scales), groups, groups, ncol(scales)))
  for (row in seq_len(nrow(scales))) {
    current <- diag(groups)
    for (year in seq_len(ncol(scales))) {
      if (correlation == "yearly" || correlation == "constant" && year == 1) {
        current <- draw_correlation(prior, groups)
      }
      matrices[row, , , year] <- current
      noise <- matrix(rnorm(groups * areas), groups)
      values[row, , year, ] <- scales[row, year] * crossprod(chol(current), noise)
    }
  }
  pairs <- slice.index(matrices, 2) < slice.index(matrices, 3)
  list(values = values, correlations = if (any(pairs)) replace(matrices, !pairs, NA))
}

draw_pc <- function(model, groups, areas, years = 4) {
  priors <- model$priors
  basis <- model$basis
  components <- ncol(basis)
  mu <- draw_prior(priors$mu, components, groups, years)
  sigma_mu <- draw_prior(priors$sigma_mu, components, if (model$smoothing == "yearly") years - 2)
  steps <- matrix(sigma_mu, components, years - 2)
  for (year in if (model$smoothing != "none") 3:years) {
    mu[, , year] <- 2 * mu[, , year - 1] - mu[, , year - 2] +
      steps[, year - 2] * rnorm(components * groups)
  }
  sigma_beta <- draw_prior(priors$sigma_beta, components, years)
  sigma_age <- draw_prior(priors$sigma_age, nrow(basis))
  omega <- draw_deviations(sigma_beta, priors$cor_beta, model$correlation, groups, areas)
  u <- draw_deviations(
    matrix(sigma_age, nrow(basis), years), priors$cor_age, model$correlation, groups, areas
  )
  beta <- if (model$pooling) omega$values + c(mu) else draw_prior(priors$beta, dim(omega$values))
  cells <- expand.grid(
    age = rownames(basis), sex = LETTERS[seq_len(groups)], year = seq_len(years),
    area = seq_len(areas), stringsAsFactors = FALSE
  )
  cells$truth <- c(basis %*% matrix(beta, components)) + c(u$values)
  pooled <- list(
    mu = mu, sigma_mu = if (model$smoothing != "none") sigma_mu, sigma_beta = sigma_beta,
    cor_beta = omega$correlations
  )
  own <- list(sigma_age = sigma_age, cor_age = u$correlations, beta = beta, u = u$values)
  list(cells = cells, parameters = c(if (model$pooling) pooled, own))
}

# Six areas: a triangle with a tail, and an island.
small_map <- function() {
  neighbours <- matrix(0, 6, 6, dimnames = list(LETTERS[1:6], LETTERS[1:6]))
  neighbours[cbind(c(1, 1, 2, 3, 4), c(2, 3, 3, 4, 5))] <- 1
  neighbours + t(neighbours)
}

# A field of unit variance parameter, conditioned on summing to zero.
draw_field <- function(neighbours, rho, car = "leroux") {
  counts <- rowSums(neighbours)
  precision <- switch(car,
    leroux = rho * (diag(counts) - neighbours) + (1 - rho) * diag(length(counts)),
    proper = diag(pmax(counts, 1)) - rho * neighbours
  )
  free <- backsolve(chol(precision), rnorm(length(counts)))
  pull <- rowSums(solve(precision))
  free - pull * sum(free) / sum(pull)
}

draw_car <- function(model, ages = c("0-59", "60+"), years = 4) {
  priors <- model$priors
  neighbours <- small_map()
  beta <- draw_prior(priors$beta, 2, length(ages))
  alpha <- draw_prior(priors$alpha, length(ages))
  tau2 <- draw_prior(priors$tau2, 2, length(ages))
  rho <- draw_prior(priors$rho, 2, length(ages))
  field <- function(effect) {
    vapply(seq_along(ages), function(age) {
      sqrt(tau2[effect, age]) * draw_field(neighbours, rho[effect, age], model$car)
    }, numeric(nrow(neighbours)))
  }
  phi <- field(1)
  delta <- field(2)
  cells <- expand.grid(age = seq_along(ages), year = seq_len(years), area = seq_len(nrow(phi)))
  cells$x <- 0.1 * sin(cells$area + 2 * cells$year)
  at <- cbind(cells$area, cells$age)
  cells$truth <- beta[1, cells$age] + beta[2, cells$age] * cells$x + phi[at] +
    (c(alpha)[cells$age] + delta[at]) * (cells$year - (years + 1) / 2) / years
  cells$age <- ages[cells$age]
  parameters <- list(beta = beta, alpha = alpha, tau2 = tau2, rho = rho, phi = phi, delta = delta)
  list(cells = cells, parameters = parameters)
}
