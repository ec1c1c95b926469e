#' Simulate groups whose mortality is correlated within areas
#'
#' The simulation of Dharamshi et al. (2023, Appendix A). Give it your own sizes and groups to see
#' how well [model_joint()] would recover their rates and correlations.
#'
#' The log rates of a group, area and year are \eqn{\beta_1 Y_1 + \beta_2 Y_2}. The baseline
#' \eqn{Y_1} is the mean log rate of the two sexes in the United States in 2010, from
#' [survival::survexp.us], and \eqn{Y_2} is an accident hump of height 1 at ages 20-24. Across the
#' groups, and afresh for each area and year \eqn{t},
#' \deqn{\beta_1 \sim N(1, \sigma_1^2 R_t), \quad \beta_2 \sim N(0, \sigma_2^2 R_t).}
#' The ages are those of a stable population, with each share jittered by about 5% in each area and
#' year. Deaths are Poisson. The draws come from R's generator, so [set.seed()] repeats them.
#'
#' By default there are ten years: three with independent groups, three with all correlations 0.5,
#' and four with unequal ones, \eqn{0.9 \cos(\theta_i - \theta_j)} for \eqn{\theta} rising
#' quadratically from 0 to 2. The paper does not print its curves, ages or matrices, so these are
#' the package's own.
#'
#' @param sizes Numeric vector: each area's total population in the first year. Its names, if any,
#'   label the areas.
#' @param shares Numeric vector: the relative size of each group. Its names, if any, label them.
#' @param correlations A list with one correlation matrix for each year, or `NULL`.
#' @param sd Two numbers: \eqn{\sigma_1} and \eqn{\sigma_2}.
#' @param growth Number: the population's relative growth in a year.
#' @return A tibble with `age`, `group`, `area`, `year`, `deaths`, `population` and `true_mx`, for
#'   [fit_subnational()] with `sex = "group"`. Its attribute `basis` is the matrix of the two
#'   curves, and `correlations` is an array by group, group and year.
#' @family simulators
#' @references
#' Dharamshi, A., Alexander, M., Winant, C. and Barbieri, M. (2023). Jointly estimating subnational
#' mortality for multiple populations. Preprint.
#' @examples
#' set.seed(1)
#' close <- matrix(c(1, 0.8, 0.8, 1), 2)
#' groups <- simulate_correlated(rep(50000, 12), c(large = 0.9, small = 0.1), list(close, close))
#' groups
#' model_joint(attr(groups, "basis"))
#' @export
simulate_correlated <- function(sizes = 100000 * 1:25,
                                shares = c(A = 0.5, B = 0.2, C = 0.1, D = 0.1, E = 0.1),
                                correlations = NULL, sd = c(0.1, 0.5), growth = 0.01) {
  areas <- size_labels(sizes)
  check_numbers(shares, min = 0)
  check_positive(sum(shares))
  check_whole(length(shares), max = limits()$groups)
  groups <- simulated_labels(shares, as.character(seq_along(shares)))
  check_numbers(sd, 2, min = 0, max = 2)
  check_numbers(growth, 1, min = -0.5, max = 0.5)
  correlations <- correlations %||% default_correlations(length(groups))
  roots <- correlation_roots(correlations, length(groups))
  basis <- baseline_and_hump()
  years <- seq_along(roots)
  cells <- simulated_cells(age = rownames(basis), group = groups, area = areas, year = years)

  deviations <- function() {
    unlist(lapply(roots, function(root) {
      crossprod(root, matrix(stats::rnorm(length(groups) * length(areas)), length(groups)))
    }), use.names = FALSE)
  }
  true_mx <- exp(c(basis %*% rbind(1 + sd[1] * deviations(), sd[2] * deviations())))
  totals <- outer(sizes, (1 + growth)^(years - 1))
  typical <- stable_shares(exp(basis[, 1]), parse_ages(rownames(basis)))
  population <- c(vapply(totals, function(total) {
    by_age <- typical * stats::rlnorm(length(typical), 0, 0.05)
    total * c(outer(by_age / sum(by_age), shares / sum(shares)))
  }, numeric(nrow(basis) * length(groups))))
  structure(
    tibble::tibble(
      cells,
      deaths = stats::rpois(nrow(cells), population * true_mx), population = population,
      true_mx = true_mx
    ),
    basis = basis,
    correlations = array(
      unlist(correlations), lengths(list(groups, groups, years)),
      list(group = groups, group2 = groups, year = years)
    )
  )
}

baseline_and_hump <- function() {
  baseline <- log(us_rates("male", 2010) * us_rates("female", 2010))[, 1] / 2
  middle <- parse_ages(names(baseline))$start + 2.5
  cbind(baseline = baseline, hump = exp(-log(middle / 22.5)^2 / (2 * 0.3^2)))
}

default_correlations <- function(groups) {
  angles <- 2 * seq(0, 1, length.out = groups)^2
  patterns <- list(0, 0.5, 0.9 * cos(outer(angles, angles, "-")))
  lapply(rep(patterns, c(3, 3, 4)), function(pattern) {
    replace(matrix(pattern, groups, groups), diag(groups) == 1, 1)
  })
}

has_correlation_form <- function(x, groups) {
  shaped <- is.matrix(x) && is.numeric(x) && all(dim(x) == groups) && all(is.finite(x))
  shaped && isSymmetric(unname(x)) && all(abs(diag(x) - 1) < 1e-8)
}

# The Cholesky factor of each year's matrix.
correlation_roots <- function(correlations, groups) {
  if (!rlang::is_bare_list(correlations) || length(correlations) == 0) {
    stop_argument("correlations", "a list with a matrix for each year", correlations)
  }
  lapply(seq_along(correlations), function(year) {
    x <- correlations[[year]]
    root <- if (has_correlation_form(x, groups)) tryCatch(chol(x), error = function(error) NULL)
    root %||% stop_submort(c(
      "{.arg correlations} must hold correlation matrices of {count_of(groups, 'group')}.",
      x = "That of year {year} is not one.",
      i = "Each is symmetric and positive definite, with ones on its diagonal and a row for each of
           {.arg shares}."
    ))
  })
}
