test_that("parameters agree with the summary", {
  for (fit in list(small_fit("joint"), small_car_fit())) {
    data <- drawn(fit, "parameters", level = 0.5)$data
    table <- summary(fit, level = 0.5)$parameters
    keys <- setdiff(intersect(names(data), names(table)), statistic_names)
    text <- function(x) do.call(paste, x[keys])
    expect_same_statistics(data, table[match(text(data), text(table)), ])
  }
})

test_that("the main parameters run by year, or by age for the CAR model", {
  joint <- ggplot2::autoplot(small_fit("joint"), "parameters")$data
  expect_equal(unique(joint$variable), c("mu", "sigma_beta", "cor_beta"))
  expect_equal(unique(joint$position), 2016:2019)
  sizes <- tapply(small_table()$population, small_table()$region, sum)
  expect_equal(unique(joint$region), names(which.max(sizes)))
  expect_equal(as.character(unique(joint$series[joint$variable == "cor_beta"])), "female and male")
  by_age <- ggplot2::autoplot(small_fit(), "parameters", age = c("0", "85+"))$data
  expect_equal(unique(by_age$variable), "sigma_age")
  car <- ggplot2::autoplot(small_car_fit(), "parameters")$data
  expect_equal(unique(car$variable), c("beta", "alpha", "tau2", "rho"))
  expect_equal(unique(car$position), c(62.5, 72.5, 82.5))
})

test_that("any variable can be drawn, and those with no shared axis are rows", {
  fit <- small_fit()
  data <- drawn(fit, "parameters", variable = "beta", area = "Ash", component = 2)$data
  expect_summarises(data, extract_draws(fit, "beta", area = "Ash", component = 2))
  rows <- drawn(fit, "parameters", variable = c("sigma_mu", "sigma_age"), region = "North")
  expect_equal(nrow(layers_of(rows, "GeomPointrange")[[1]]), 2 * (3 + 19))
})

test_that("failed units are blank, and wrong selections are named", {
  fit <- with_failed_unit(small_fit())
  data <- drawn(fit, "parameters", variable = "mu", region = "North")$data
  expect_equal(is.na(data$estimate), data$sex == "female")
  expect_error(plot(fit, "parameters", variable = "nu"), "nu")
  expect_error(plot(fit, "parameters", variable = "mu", area = "Ash"), "area")
  expect_error(plot(fit, "parameters", year = 1900), "1900")
  expect_error(plot(fit, "parameters", region = "North", sex = "female"), "nothing")
})
