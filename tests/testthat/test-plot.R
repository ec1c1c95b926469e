test_that("plot() draws, and returns the picture invisibly", {
  withr::local_pdf(NULL)
  grDevices::dev.control("enable")
  result <- withVisible(plot(small_car_fit(), area = "Ash"))
  expect_false(result$visible)
  expect_gt(length(grDevices::recordPlot()[[1]]), 0)
  expect_equal(result$value$data, ggplot2::autoplot(small_car_fit(), area = "Ash")$data)
})

test_that("a forecast is plotted as a trend, or as rates with nothing observed", {
  forecast <- predict(small_fit("joint"), 2, seed = 1)
  table <- life_expectancy(forecast, area = "Ash")
  expect_same_statistics(drawn(forecast, area = "Ash")$data, table)
  expect_null(layers_of(ggplot2::autoplot(forecast, "rates"), "GeomPoint"))
  expect_error(plot(forecast, "trace"), "no chains")
})

test_that("wrong arguments are named", {
  fit <- small_fit()
  expect_error(plot(fit, "map"), "must be one of", class = "submort_error")
  expect_error(plot(fit, variable = "mu"), "`variable` does not apply")
  expect_error(plot(fit, area = "Atlantis"), "Atlantis")
  expect_error(plot(fit, yaer = 2016), "yaer")
  expect_error(plot(fit, level = 95), "level")
  expect_error(plot(small_car_fit(), "basis"), class = "submort_error_basis")
})

test_that("labels come through unchanged, with five groups and periods", {
  areas <- c("100% {x}", "O'Brien \"Co\"", "V\u00e4xj\u00f6")
  groups <- c("a%s", "{b}", "c", "d", "\u00e9")
  data <- expand.grid(
    age = c("0", "1-39", "40-79", "80+"), sex = groups, area = areas,
    year = c("2000-2004", "2005-2009", "2010-2014"), stringsAsFactors = FALSE
  )
  fit <- made_up_fit(cbind(data, deaths = 0:2, population = 1000), "joint")
  expect_setequal(sub(" \\(.*", "", levels(drawn(fit)$data$panel)), areas)
  trend <- drawn(fit, "trend")
  expect_setequal(levels(trend$data$series), groups)
  expect_length(unique(layers_of(trend, "GeomLine")[[1]]$colour), 5)
  expect_equal(axis_labels(trend, "x"), unique(data$year))
  expect_setequal(axis_labels(drawn(fit, "ranking", sex = "{b}"), "y"), areas)
  pairs <- drawn(fit, "parameters", variable = "cor_beta", component = 1)
  expect_equal(nlevels(pairs$data$panel), choose(5, 2))
})

test_that("every type takes data with one area, and no year or sex", {
  data <- small_table()
  data <- data[data$area == "Ash" & data$year == 2016 & data$sex == "male", ]
  fit <- made_up_fit(data[c("area", "age", "deaths", "population")])
  expect_same_statistics(drawn(fit)$data, mortality_rates(fit))
  expect_same_statistics(drawn(fit, "ranking")$data, life_expectancy(fit))
  expect_setequal(drawn(fit, "parameters")$data$variable, c("mu", "sigma_beta"))
  expect_true("mu" %in% drawn(fit, "trace")$data$variable)
  expect_error(plot(fit, "trend"), "no years")
})

test_that("every type takes a CAR fit with no age or sex", {
  fit <- fit_lattice(car_table(3), map = lattice_map(3), covariates = ~x)
  expect_equal(unique(drawn(fit)$data$position), 2011:2016)
  expect_equal(max(drawn(fit, "trend", forecast = predict(fit, 1))$data$year), 2017)
  last <- mortality_rates(fit, year = 2016)
  expect_equal(drawn(fit, "ranking")$data$estimate, sort(last$estimate))
  expect_same_statistics(drawn(fit, "parameters")$data, summary(fit)$parameters)
  expect_setequal(drawn(fit, "trace")$data$variable, c("beta", "alpha", "tau2", "rho"))
})

test_that("the space-time model needs no code of its own", {
  fit <- small_fit("spacetime")
  table <- mortality_rates(fit, area = "Ash", year = 2019)
  expect_same_statistics(ggplot2::autoplot(fit, area = "Ash")$data, table)
  expect_true("sigma_b" %in% drawn(fit, "parameters")$data$variable)
  data <- ggplot2::autoplot(fit, "parameters", variable = c("sigma_b", "cor_b"))$data
  expect_equal(sum(data$variable == "cor_b"), choose(sum(data$variable == "sigma_b"), 2))
  traced <- ggplot2::autoplot(fit, "trace")$data$variable
  expect_setequal(traced, summary(fit)$parameters$variable)
})
