posterior_z <- function(draws, truth) (mean(draws) - truth) / stats::sd(draws)

test_that("simulated coefficients and probabilities are recovered", {
  data <- car_table()
  fit <- expect_silent(fit_lattice(data, ~x))
  expect_lt(abs(posterior_z(extract_draws(fit, "beta")[, "x"], 0.2)), 3)
  expect_lt(abs(posterior_z(extract_draws(fit, "alpha"), -0.1)), 3)
  q <- matrix(extract_draws(fit, "mx", area = unique(data$area)), 1000)
  limits <- apply(q, 2, quantile, c(0.025, 0.975))
  expect_gt(mean(limits[1, ] < data$truth & data$truth < limits[2, ]), 0.88)
})

test_that("cells follow from the parameters, which have the documented shapes", {
  data <- car_table()
  fit <- fit_lattice(data, ~x)
  draw <- function(variable) extract_draws(fit, variable)
  expect_equal(dimnames(draw("beta"))[-1], list(term = c("(Intercept)", "x")))
  expect_equal(dimnames(draw("rho"))[-1], list(effect = c("intercept", "slope")))
  expect_equal(dim(draw("alpha")), 1000)
  expect_lt(max(abs(rowSums(draw("phi"))), abs(rowSums(draw("delta")))), 1e-10)
  x <- data$x[data$area == "a7" & data$year == 2015]
  known <- draw("beta") %*% c(1, x) + draw("phi")[, "a7"] +
    (c(draw("alpha")) + draw("delta")[, "a7"]) * 1.5 / 6
  expect_equal(draw("mx")[, "a7", "2015"], plogis(known), ignore_attr = TRUE)
})

test_that("two areas in one year match numerical integration", {
  data <- data.frame(area = c("A", "B"), deaths = c(0, 6), population = c(2.5, 1.5))
  at <- expand.grid(b = seq(-5, 4, 0.1), phi = seq(-6, 3, 0.05), rho = seq(0.01, 0.99, 0.02))
  for (car in c("leroux", "proper")) {
    # Both forms give the one contrast a precision of (1 + rho) / tau2, and tau2 integrates out.
    weight <- with(at, {
      dnorm(b) * sqrt(1 + rho) * (0.5 + (1 + rho) * phi^2)^-3.5 *
        dpois(0, 2.5 * exp(b + phi)) * dpois(6, 1.5 * exp(b - phi))
    })
    priors <- list(beta = prior_normal(0, 1), tau2 = prior_inverse_gamma(3, 0.5))
    model <- model_car(line_map[1, ], family = "poisson", car = car, priors = priors)
    fit <- fit_subnational(data, model, draws = 2500, seed = 1, cores = 1, quiet = TRUE)
    for (k in 1:3) {
      draws <- extract_draws(fit, c("beta", "phi", "rho")[k])[, 1]
      expect_lt(abs(posterior_z(draws, weighted.mean(at[[k]], weight))), 0.06)
    }
    expect_error(extract_draws(fit, "alpha"), "must be one of")
  }
})

test_that("rows, cores, regions and the form of the map do not change the draws", {
  data <- car_table()
  known <- extract_draws(fit_lattice(data), "phi")
  data$half <- data$area < "a3"
  other <- fit_lattice(data[216:1, ], map = lattice_map(6)[60:1, 2:1], cores = 2, region = "half")
  expect_identical(extract_draws(other, "phi"), known)
})

test_that("an uncentred covariate mixes as a centred one does", {
  data <- car_table()
  fit <- expect_silent(fit_lattice(data, ~ I(1000 * x + 2e5)))
  expect_gt(min(summary(fit)$parameters$ess_bulk), 300)
  expect_lt(abs(posterior_z(1000 * extract_draws(fit, "beta")[, 2], 0.2)), 3)
  expect_message(fit <- fit_lattice(data, ~ x + year), class = "submort_message_trend")
  expect_gt(min(summary(fit)$parameters$ess_bulk), 300)
  trend <- c(extract_draws(fit, "alpha")) + 6 * extract_draws(fit, "beta")[, "year"]
  expect_lt(abs(posterior_z(trend, -0.1)), 3)
})

test_that("priors can be fixed, and set for the slope alone", {
  priors <- list(rho = prior_fixed(1), rho_slope = prior_fixed(0), tau2_slope = prior_fixed(0.1))
  fit <- expect_silent(fit_lattice(priors = priors))
  expect_equal(unique(extract_draws(fit, "rho")), cbind(1, 0), ignore_attr = TRUE)
  expect_equal(unique(extract_draws(fit, "tau2")[, "slope"]), 0.1)
  expect_gt(sd(extract_draws(fit, "tau2")[, "intercept"]), 0)
  expect_error(model_car(line_map, priors = list(rho = prior_fixed(2))), "from 0 to 1")
  expect_error(model_car(line_map, priors = list(rho = prior_normal())), "prior_beta")
})

test_that("a group with no deaths is reported and does not cost the others", {
  data <- base_table(c("female", "male"))
  data <- data[data$age %in% c("60-64", "85+"), ]
  data$deaths[data$age == "60-64" & data$sex == "male"] <- 0
  expect_warning(fit <- fit_lattice(data, map = line_map), "60-64.*male.*no deaths")
  failed <- is.na(extract_draws(fit, "alpha")[1, , ])
  expect_equal(failed, rbind(c(FALSE, TRUE), FALSE), ignore_attr = TRUE)
})

test_that("islands, pieces and areas without data are estimated under both priors", {
  map <- lattice_map(6)
  map <- rbind(map[map$from != "a1", ], c("a1", "a1"), c("far", "away"))
  for (car in c("leroux", "proper")) {
    fit <- suppressMessages(fit_lattice(covariates = ~x, map = map, car = car))
    expect_equal(convergence(fit), "converged")
    spread <- apply(extract_draws(fit, "log_mx")[, , "2013"], 2, sd)
    expect_gt(spread[["far"]], 3 * spread[["a1"]])
  }
})
