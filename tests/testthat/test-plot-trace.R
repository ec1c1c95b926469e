test_that("a trace is the draws, chain by chain", {
  fit <- small_fit()
  cell <- list(age = "0", sex = "male", area = "Ash", year = 2017)
  data <- drawn(fit, "trace", variable = "mx", !!!cell)$data
  expect_equal(data$value, as.vector(extract_draws(fit, "mx", !!!cell)))
  expect_equal(as.integer(data$chain), rep(1:2, each = 100))
  expect_equal(data$iteration, rep(1:100, 2))
})

test_that("each variable's worst parameter is traced by default", {
  fit <- small_car_fit()
  data <- drawn(fit, "trace")$data
  table <- summary(fit)$parameters
  worst <- table[order(table$ess_bulk), ]
  worst <- worst[!duplicated(worst$variable), ]
  medians <- tapply(data$value, data$variable, stats::median)
  expect_equal(as.vector(medians[worst$variable]), worst$estimate)
})

test_that("a large variable gives six traces, within the selection", {
  data <- ggplot2::autoplot(small_fit(), "trace", variable = "sigma_age", sex = "male")$data
  expect_equal(nlevels(data$panel), 6)
  expect_equal(unique(data$sex), "male")
  expect_equal(nlevels(ggplot2::autoplot(small_fit(), "trace", variable = "u")$data$panel), 6)
})
