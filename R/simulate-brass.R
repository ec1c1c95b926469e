#' Simulate areas whose mortality follows Brass's relational model
#'
#' The simulation of Alexander, Zagheni and Barbieri (2017). Give it your own areas' sizes to see
#' how well a model would recover their rates.
#'
#' Each area draws \eqn{\alpha} and \eqn{\beta} once, uniformly from their ranges. In each year its
#' survivorship \eqn{l_x} follows from the standard's, \eqn{s_x}, by
#' \deqn{\mathrm{logit}(l_x) = \alpha + \beta \, \mathrm{logit}(s_x).}
#' Survivorship and rates are converted with a constant hazard in each closed age group. In the open
#' group the relation is applied at every age, with a constant hazard in the standard. Deaths are
#' Poisson. The draws come from R's generator, so [set.seed()] repeats them.
#'
#' @param sizes Numeric vector: each area's total population. Its names, if any, label the areas.
#' @param standard A numeric matrix of death rates, with age labels as row names and years as column
#'   names. The ages are in order, start at 0 and end in an open group. `NULL` is males of the
#'   United States in 1980-2010, from [survival::survexp.us].
#' @param alpha,beta Two numbers each: the ends of the ranges. A higher `alpha` lowers mortality.
#' @param age_shares Numeric vector: the relative size of each age group. `NULL` is the stable
#'   population that has the standard's mean rates and grows by 0.5% a year.
#' @return A tibble for [fit_subnational()], with `age`, `area`, `year`, `deaths` and `population`,
#'   and also the area's `size`, `alpha` and `beta`, the `standard_mx` and the `true_mx`.
#' @family simulators
#' @references
#' Alexander, M., Zagheni, E. and Barbieri, M. (2017). A flexible Bayesian model for estimating
#' subnational mortality. *Demography*, 54, 2025-2041.
#' @examples
#' set.seed(1)
#' counties <- simulate_brass(sizes = c(Hill = 2000, Vale = 15000, Port = 90000))
#' counties
#' @export
simulate_brass <- function(sizes = rep(c(1000, 5000, 10000, 20000, 100000), each = 12),
                           standard = NULL, alpha = c(-0.75, 0.75), beta = c(0.7, 1.3),
                           age_shares = NULL) {
  areas <- size_labels(sizes)
  standard <- standard %||% us_rates("male", 1980:2010)
  ages <- standard_ages(standard)
  age_shares <- age_shares %||% stable_shares(rowMeans(standard), ages)
  check_numbers(age_shares, nrow(ages), min = 0)
  check_positive(sum(age_shares))
  uniform <- function(range) stats::runif(length(sizes), min(range), max(range))
  check_numbers(alpha, 2, min = -5, max = 5)
  check_numbers(beta, 2, min = 0.25, max = 4)
  alpha <- uniform(alpha)
  beta <- uniform(beta)

  years <- utils::type.convert(colnames(standard), as.is = TRUE)
  cells <- simulated_cells(age = rownames(standard), area = areas, year = years)
  at <- match(cells$area, areas)
  true_mx <- c(apply(standard, 2, function(mx) {
    mapply(brass_rates, alpha, beta, MoreArgs = list(mx = mx, ages = ages))
  }))
  size <- unname(sizes)[at]
  population <- size * unname(age_shares) / sum(age_shares)
  tibble::tibble(
    cells,
    deaths = stats::rpois(nrow(cells), population * true_mx), population = population, size = size,
    alpha = alpha[at], beta = beta[at],
    standard_mx = c(standard[, rep(seq_along(years), each = length(areas))]), true_mx = true_mx
  )
}

standard_ages <- function(standard) {
  labelled <- is.matrix(standard) && !is.null(rownames(standard)) && !is.null(colnames(standard))
  if (!labelled || nrow(standard) < 2) {
    stop_argument("standard", "a matrix of rates, with ages and years as its dimnames", standard)
  }
  check_numbers(standard, min = 1e-9, max = 5)
  ages <- check_life_table_ages(parse_ages(rownames(standard), "standard"), rownames(standard))
  if (ages$start[1] != 0) {
    stop_argument("standard", "a matrix whose first age is 0", rownames(standard)[1])
  }
  ages
}

# The death rates of the relational curve whose standard has the rates `mx`.
brass_rates <- function(alpha, beta, mx, ages) {
  relate <- function(alive) stats::plogis(alpha + beta * stats::qlogis(alive))
  standard <- survivorship(unname(mx), ages)
  alive <- relate(standard)
  last <- length(mx)
  # The open group's years of life, relative to the standard's: a mean over the share w^8 of its
  # members who are still alive there.
  w <- (seq_len(200) - 0.5) / 200
  relative <- sum(relate(standard[last] * w^8) / w) / sum(alive[last] * w^7)
  c(-diff(log(alive)) / ages$width[-last], mx[[last]] / relative)
}
