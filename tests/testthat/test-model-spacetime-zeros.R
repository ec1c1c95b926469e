data <- layered_table()
data <- data[names(data) != "region"]

offsets_of <- function(data, cause, ...) {
  grid <- suppressWarnings(suppressMessages(layered_grid(data, ...)))
  impossible_offsets(layer_grid(rough_grid(grid), match(cause, grid$labels$cause)))[[1]]
}

without_deaths <- function(where, value = 0) {
  replace(data, "deaths", list(replace(data$deaths, data$cause == "cancer" & where, value)))
}

test_that("a sex, old ages or years without deaths are found, and chance zeros are not", {
  expect_null(offsets_of(data, "injury"))
  expect_null(offsets_of(without_deaths(data$age %in% c("5-9", "10-14")), "cancer"))
  lowered <- function(where) offsets_of(without_deaths(where), "cancer") < 0
  expect_equal(apply(lowered(data$sex == "male"), 2, mean), c(0, 1))
  expect_equal(apply(lowered(data$year < 2018), 3, mean), c(1, 1, 0, 0))
  ages <- apply(lowered(data$age %in% c("80-84", "85+")), 1, mean)
  expect_equal(ages, rep(0:1, c(length(ages) - 2, 2)))
  for (unknown in list(NA, "0-9")) {
    expect_null(offsets_of(without_deaths(data$year < 2018, unknown), "cancer"))
  }
})

test_that("a cause that appears suddenly in one sex is near 0 elsewhere, and is forecast", {
  sudden <- without_deaths(data$sex == "male" | data$year < 2018)
  expect_message(
    fit <- suppressWarnings(fit_subnational(
      sudden, "spacetime", cause = "cause", chains = 1, draws = 1000, thin = 1, seed = 1,
      quiet = TRUE
    )),
    "\"cancer\" hardly to occur"
  )
  rates <- mortality_rates(fit, by = c("sex", "year", "cause"), counts = TRUE)
  expect_lt(max(abs(rates$mean * rates$population - rates$deaths) / sqrt(rates$deaths + 0.1)), 2)
  last <- rates$estimate[rates$cause == "cancer" & rates$year == 2019]
  forecast <- function(fit) mortality_rates(predict(fit, 1, seed = 1), by = "sex", cause = "cancer")
  reach <- function(ahead) max(abs(log(c(ahead$lower[1], ahead$upper[1]) / last[1])))
  ahead <- forecast(fit)
  expect_lt(ahead$upper[2], 0.01 * last[1])
  # Within a factor of two. The Monte Carlo error of the interval's ends is 0.03.
  limit <- 0.7 + 4 * 0.03
  expect_lt(reach(ahead), limit)

  # The planted error takes the cause's arrival for a change that may happen again.
  fit$model$layers[[match("cancer", fit$grid$labels$cause)]]$impossible <- NULL
  expect_gt(reach(forecast(fit)), limit)
})
