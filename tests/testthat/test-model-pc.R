test_that("variables have the documented dimensions", {
  pc <- small_fit("pc")
  joint <- small_fit("joint")
  for (fit in list(pc, joint)) {
    for (variable in c("log_mx", "mx", "u")) {
      expect_equal(dim_names(fit, variable), c("age", "sex", "area", "year"))
    }
    expect_equal(dim_names(fit, "beta"), c("component", "sex", "area", "year"))
    expect_equal(dim_names(fit, "mu"), c("component", "sex", "year", "region"))
  }
  expect_equal(dim_names(pc, "sigma_beta"), c("component", "sex", "year", "region"))
  expect_equal(dim_names(pc, "sigma_mu"), c("component", "sex", "region"))
  expect_equal(dim_names(pc, "sigma_age"), c("age", "sex", "region"))
  expect_equal(dim_names(joint, "sigma_beta"), c("component", "year", "region"))
  expect_equal(dim_names(joint, "sigma_mu"), c("component", "region"))
  expect_equal(dim_names(joint, "sigma_age"), c("age", "region"))
  expect_equal(dim_names(joint, "cor_beta"), c("component", "sex", "sex2", "year", "region"))
  expect_equal(dim_names(joint, "cor_age"), c("age", "sex", "sex2", "year", "region"))
  expect_equal(dimnames(extract_draws(joint, "mu"))$component, c("1", "2", "3", "4"))
})

test_that("a dimension that the data lack is absent", {
  data <- small_table()
  data <- data[data$sex == "male" & data$year == 2016, c("area", "age", "deaths", "population")]
  for (model in c("pc", "joint")) {
    fit <- brief_fit(data, model)
    expect_equal(dim_names(fit, "log_mx"), c("age", "area"))
    expect_equal(dim_names(fit, "mu"), "component")
    expect_error(extract_draws(fit, "sigma_mu"), "sigma_age")
    expect_true(all(is.finite(summary(fit)$parameters$estimate)))
  }
})

test_that("one cell's posterior matches quadrature", {
  cells <- data.frame(area = c("a", "b", "c"), age = "0+", deaths = c(0, 3, NA), population = 50)
  model <- model_pc(
    matrix(1, dimnames = list("0+", NULL)),
    pooling = FALSE, priors = list(beta = prior_normal(-3, 1.2), sigma_age = prior_fixed(0.5))
  )
  fit <- suppressMessages(fit_subnational(cells, model, draws = 5000, seed = 1, cores = 1))
  draws <- extract_draws(fit, "log_mx")[, 1, ]
  eta <- seq(-12, 5, 0.01)
  for (i in 1:3) {
    likelihood <- if (i == 3) 1 else dpois(cells$deaths[i], 50 * exp(eta))
    weight <- proportions(dnorm(eta, -3, 1.3) * likelihood)
    centre <- sum(weight * eta)
    spread <- sqrt(sum(weight * (eta - centre)^2))
    expect_lt(abs(mean(draws[, i]) - centre), 0.04 * spread)
    expect_equal(sd(draws[, i]), spread, tolerance = 0.03)
  }
})

test_that("five groups recover simulated correlations and rates", {
  withr::local_seed(1)
  ages <- c("0-39", "40-59", "60-79", "80+")
  basis <- matrix(c(0.7, 0.55, 0.4, 0.2, -0.5, 0, 0.4, 0.7), 4, dimnames = list(ages, NULL))
  correlation <- 0.8^abs(outer(1:5, 1:5, "-"))
  cells <- expand.grid(age = ages, race = letters[1:5], area = 1:60, year = 1:2, population = 2e5)
  deviation <- function(sd) as.vector(t(chol(correlation)) %*% matrix(rnorm(600, 0, sd), 5))
  truth <- as.vector(basis %*% rbind(-9 + deviation(0.4), deviation(0.2))) + rnorm(2400, 0, 0.02)
  cells$deaths <- rpois(2400, 2e5 * exp(truth))
  fit <- brief_fit(cells, model_joint(basis, correlation = "constant"), sex = "race", draws = 200)
  found <- extract_draws(fit, "cor_beta")
  expect_identical(found[, , , , 1], found[, , , , 2])
  expect_lt(max(abs(colMeans(found[, 1, , , 1]) - correlation)), 0.2)
  limits <- apply(matrix(extract_draws(fit, "log_mx"), 400), 2, quantile, c(0.025, 0.975))
  expect_equal(mean(limits[1, ] < truth & truth < limits[2, ]), 0.95, tolerance = 0.025)
})

test_that("options add and remove the parameters that they should", {
  unpooled <- brief_fit(model = "joint", pooling = FALSE)
  expect_setequal(summary(unpooled)$parameters$variable, c("sigma_age", "cor_age"))
  yearly <- brief_fit(smoothing = "yearly")
  expect_equal(dimnames(extract_draws(yearly, "sigma_mu"))$year, c("2018", "2019"))
  expect_error(extract_draws(brief_fit(smoothing = "none"), "sigma_mu"), "must be one of")
  independent <- extract_draws(brief_fit(model = "joint", correlation = "none"), "cor_age")
  expect_equal(unique(as.vector(independent[, , "female", "male", ])), 0)
  expect_equal(unique(as.vector(independent[, , "male", "male", ])), 1)
  expect_error(model_pc(smoothing = "weekly"), "yearly")
})

test_that("the totals constraint halves the variance of the region's expected deaths", {
  data <- small_table()
  data <- data[data$sex == "male" & data$year == 2016, ]
  variance <- function(constrain_totals) {
    fit <- brief_fit(data, constrain_totals = constrain_totals, draws = 2000)
    var(drop(matrix(extract_draws(fit, "mx"), 4000) %*% as.vector(fit$grid$population)))
  }
  expect_equal(variance(FALSE), sum(data$deaths), tolerance = 0.12)
  expect_equal(variance(TRUE), sum(data$deaths) / 2, tolerance = 0.12)
})

test_that("a year with no data is predicted with the spread of the year before", {
  data <- small_table()
  fit <- suppressMessages(brief_fit(data[data$year != 2018, ], draws = 200))
  spread <- extract_draws(fit, "sigma_beta")
  expect_identical(spread[, , , "2018"], spread[, , , "2017"])
  beta <- extract_draws(fit, "beta")[, , , , "2018"]
  standardised <- (beta - c(extract_draws(fit, "mu")[, , , "2018"])) / c(spread[, , , "2018"])
  expect_equal(sd(standardised), 1, tolerance = 0.03)
  expect_true(all(abs(life_expectancy(fit)$estimate - 83) < 10))
})
