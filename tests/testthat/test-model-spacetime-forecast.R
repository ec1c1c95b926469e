test_that("a forecast keeps the areas' differences and covers the later truth", {
  later <- spacetime_table(years = 2011:2019)
  later <- later[later$year > 2016, ]
  forecast <- predict(spacetime_fit(), newdata = later[c("area", "year", "x")], seed = 1)
  found <- recovery(forecast, later)
  expect_gt(found$coverage, 0.9)
  expect_lt(found$error, 0.04)
  expect_true(all(is.finite(life_expectancy(forecast)$estimate)))
  width <- apply(extract_draws(forecast, "common", age = "80+", sex = "male"), 4, stats::sd)
  expect_true(all(diff(width) > 0))
})

test_that("each draw continues its own scales, and a seed repeats it", {
  fit <- spacetime_fit()
  forecast <- predict(fit, horizon = 2, seed = 1)
  draws <- function(of, ...) as.vector(extract_draws(of, ...))
  u <- draws(forecast, "u", age = "30-49") / draws(fit, "sigma_age", age = "30-49")
  persistence <- draws(fit, "persistence")
  v <- c(draws(fit, "v", year = 2016), draws(forecast, "v"))
  steps <- (utils::tail(v, 32000) - persistence * utils::head(v, 32000)) /
    (draws(fit, "sigma_v") * sqrt(1 - persistence^2))
  expect_equal(c(stats::sd(u), stats::sd(steps)), c(1, 1), tolerance = 0.02)
  expect_identical(predict(fit, horizon = 2, seed = 1)$units, forecast$units)
})

test_that("a walk and its shocks are continued as conditioning a normal would", {
  withr::local_seed(1)
  common <- spacetime_fit()$model$common
  at <- which(common$loadings[, "walk"] > 0)
  n <- 40000
  scales <- matrix(0, n, 8, dimnames = list(NULL, c(colnames(common$loadings)[-1], "noise")))
  scales[, c("walk", "shock")] <- rep(c(0.7, 1.1), each = n)
  past <- c(0.3, -1, 0.5, 2, 1, 2.5)
  coefficients <- matrix(past %*% common$series[, common$path[at]], n, 5, byrow = TRUE)
  ahead <- future_walk(common, at, coefficients, scales, matrix(stats::rnorm(10 * n), n))

  centre <- diag(8) - outer(rep(1, 8), rep(c(1 / 6, 0), c(6, 2)))
  joint <- centre %*% (0.7^2 * outer(1:8, 1:8, pmin) + 1.1^2 * diag(8)) %*% t(centre)
  weights <- joint[7:8, 1:5] %*% solve(joint[1:5, 1:5])
  expect_equal(colMeans(ahead), drop(weights %*% (past - mean(past))[1:5]), tolerance = 0.03)
  expect_equal(stats::cov(ahead), joint[7:8, 7:8] - weights %*% joint[1:5, 7:8], tolerance = 0.03)
})

test_that("two years can be continued, and one cannot", {
  data <- spacetime_table(years = 2011:2012)
  expect_true(all(mortality_rates(predict(brief_spacetime(data), seed = 1))$upper < 1))
  one <- brief_spacetime(data[data$year == 2011, ])
  expect_error(predict(one), "1 year of data", class = "submort_error_forecast")
})
