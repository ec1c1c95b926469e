toy_standard <- cbind("2000" = c("0-39" = 0.002, "40-69" = 0.01, "70+" = 0.1))

test_that("the default is the paper's design, on the rates of American males", {
  withr::local_seed(1)
  data <- simulate_brass()
  expect_equal(nrow(data), 19 * 60 * 31)
  first <- data[data$year == 1980, ]
  totals <- tapply(first$population, first$area, sum)
  expect_equal(as.vector(totals), rep(c(1, 5, 10, 20, 100) * 1000, each = 12))
  expect_equal(first$standard_mx[1], 365.25 * survival::survexp.us[1, "male", "1980"][[1]])
  expect_true(all(abs(data$alpha) < 0.75 & abs(data$beta - 1) < 0.3))
  expected <- data$population * data$true_mx
  expect_equal(mean((data$deaths - expected)^2 / expected), 1, tolerance = 0.1)
})

test_that("alpha 0 and beta 1 give the standard back", {
  data <- simulate_brass(c(a = 10, b = 20), alpha = c(0, 0), beta = c(1, 1))
  expect_equal(data$true_mx, data$standard_mx)
  expect_equal(unique(data$area), c("a", "b"))
})

test_that("rates follow the relation, in the open group too", {
  data <- simulate_brass(100, toy_standard, c(0.4, 0.4), c(0.7, 0.7), age_shares = c(2, 1, 1))
  alive <- function(hazard) plogis(0.4 + 0.7 * qlogis(exp(-hazard)))
  years <- integrate(function(t) alive(0.38 + 0.1 * t), 0, Inf)$value
  closed <- -diff(log(alive(c(0, 0.08, 0.38)))) / c(40, 30)
  expect_equal(data$true_mx, c(closed, alive(0.38) / years), tolerance = 1e-4)
  expect_equal(data$population, c(50, 25, 25))
})

test_that("bad arguments are named", {
  expect_error(simulate_brass(c(10, NA)), "sizes", class = "submort_error")
  expect_error(simulate_brass(c(a = 1, a = 2)), "names", class = "submort_error")
  expect_error(simulate_brass(10, unname(toy_standard)), "standard", class = "submort_error")
  expect_error(simulate_brass(10, log(toy_standard)), "standard", class = "submort_error")
  expect_error(simulate_brass(10, toy_standard[-1, , drop = FALSE]), "first age is 0")
  expect_error(simulate_brass(10, beta = c(0, 1)), "beta", class = "submort_error")
  expect_error(simulate_brass(10, age_shares = 1:3), "19 finite numbers")
})

test_that("the totals constraint survives its warm-up on areas that differ widely", {
  withr::local_seed(2017)
  data <- simulate_brass()
  states <- with(simulate_brass(rep(1e6, 50)), data.frame(age, area, year, mx = true_mx))
  error <- function(constrain) {
    model <- model_pc(mortality_basis(states), constrain_totals = constrain)
    expect_warning(
      fit <- fit_subnational(data, model, draws = 2, seed = 1, cores = 2, quiet = TRUE),
      class = "submort_warning_convergence"
    )
    mean(abs(log(mortality_rates(fit)$estimate / data$true_mx)))
  }
  expect_equal(error(TRUE) / error(FALSE), 1, tolerance = 0.1)
})
