test_that("a trend holds the fit and its forecast, which starts from the last year", {
  fit <- small_fit("joint")
  forecast <- predict(fit, 2, seed = 1)
  picture <- drawn(fit, "trend", area = "Ash", age = 65, forecast = forecast)
  table <- function(x) life_expectancy(x, 65, area = "Ash")
  expect_same_statistics(picture$data, rbind(table(fit), table(forecast)))
  years <- lapply(layers_of(picture, "GeomLine"), function(line) unique(line$x))
  expect_equal(years, list(2016:2019, 2019:2021))
  chosen <- ggplot2::autoplot(fit, "trend", by = "sex", forecast = forecast, year = 2019:2020)
  expect_equal(chosen$data$year, rep(2019:2020, each = 2))
  expect_error(plot(small_fit(), "trend", forecast = forecast), "must continue")
  expect_error(plot(fit, "trend", forecast = fit), "predict")
})

test_that("one year is a point with a bar, and a sex keeps its colour when alone", {
  bars <- function(...) {
    layers_of(drawn(small_fit(), "trend", area = "Ash", year = 2016, ...), "GeomPointrange")[[1]]
  }
  expect_equal(bars(sex = "male")$colour, bars()$colour[2])
})

test_that("ages that make no life table give rates", {
  fit <- small_car_fit()
  picture <- ggplot2::autoplot(fit, "trend", by = "sex")
  expect_same_statistics(picture$data, mortality_rates(fit, by = c("sex", "year")))
})

test_that("a ranking has its own order in each panel, lowest mortality at the top", {
  fit <- small_fit()
  picture <- drawn(fit, "ranking")
  table <- life_expectancy(fit, year = 2019)
  expect_same_statistics(picture$data, table[order(table$sex, -table$estimate), ])
  female <- table[table$sex == "female", ]
  expect_equal(as.vector(axis_labels(picture, "y")), female$area[order(-female$estimate)])
  expect_equal(as.vector(layers_of(picture, "GeomPoint")[[1]]$y), rep(6:1, 2))
  expect_equal(
    layers_of(picture, "GeomVline")[[1]]$xintercept,
    life_expectancy(fit, by = "sex", year = 2019)$estimate
  )
  rates <- ggplot2::autoplot(fit, "ranking", measure = "standardised_rates", by = "area")$data
  expect_equal(rates$estimate, sort(standardised_rates(fit, by = "area")$estimate))
  expect_error(plot(fit, "ranking", by = "sex"), "include the areas")
})

test_that("a ranking of 300 areas draws all, and names 25 with both ends", {
  picture <- drawn(many_areas_fit(300), "ranking", sex = "male")
  expect_equal(nrow(layers_of(picture, "GeomLinerange")[[1]]), 300)
  expect_length(axis_labels(picture, "y"), 25)
  expect_true(all(picture$data$area[c(1, 300)] %in% axis_labels(picture, "y")))
})

test_that("failed units are left out", {
  fit <- with_failed_unit(small_fit())
  expect_equal(nrow(drawn(fit, "ranking")$data), 9)
  expect_match(drawn(fit, "trend")$labels$caption, "blank")
  expect_error(plot(fit, "trend", region = "North", sex = "female"), "nothing to draw")
})
