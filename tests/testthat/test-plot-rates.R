test_that("fitted rates are those of the table, and every count is drawn, zeros too", {
  picture <- drawn(small_fit(), area = "Ash", year = 2017, level = 0.8)
  expect_same_statistics(picture$data, mortality_rates(small_fit(), 0.8, area = "Ash", year = 2017))
  rows <- small_table()[small_table()$area == "Ash" & small_table()$year == 2017, ]
  expect_equal(picture$data$observed, rows$deaths / rows$population)
  points <- layers_of(picture, "GeomPoint")[[1]]
  strip <- layers_of(picture, "GeomRect")[[1]]
  zero <- rows$deaths == 0
  expect_gt(sum(zero), 0)
  expect_equal(points$y > strip$ymin & points$y < strip$ymax, zero)
  expect_equal(10^points$y[!zero], (rows$deaths / rows$population)[!zero])
  expect_equal(axis_labels(picture, "y")[1], "0")
  expect_equal(points$x[c(1:3, 19)], c(0.5, 3, 7.5, 87.5))
})

test_that("pooled observations are total deaths over total population", {
  picture <- ggplot2::autoplot(small_fit(), by = "sex", region = "North", year = 2016:2017)
  rows <- small_table()[small_table()$region == "North" & small_table()$year <= 2017, ]
  sums <- stats::aggregate(cbind(deaths, population) ~ sex + age, rows, sum)
  both <- merge(picture$data[c("sex", "age", "observed")], sums)
  expect_equal(nrow(both), 38)
  expect_equal(both$observed, both$deaths / both$population)
  expect_match(picture$labels$subtitle, "North, 2016, 2017")
})

test_that("of 300 areas six are shown, from the smallest to the largest", {
  fit <- many_areas_fit(300)
  expect_equal(unique(ggplot2::autoplot(fit)$data$area), paste0("a", c(1, 61, 121, 180, 240, 300)))
  expect_error(plot(fit, area = paste0("a", 1:61)), class = "submort_error_limit")
})

test_that("a suppressed count is a bar between its bounds, and an unknown one is not drawn", {
  fit <- small_fit()
  fit$grid$deaths_upper <- fit$grid$deaths
  fit$grid$deaths[1:3, 1, 1, 4] <- c(0, 1, NA)
  fit$grid$deaths_upper[1:3, 1, 1, 4] <- c(9, 9, NA)
  picture <- drawn(fit, area = fit$grid$labels$area[1], sex = "female")
  bars <- layers_of(picture, "GeomLinerange")[[1]]
  people <- fit$grid$population[1:2, 1, 1, 4]
  expect_equal(10^bars$ymax, 9 / people)
  expect_equal(10^bars$ymin[2], 1 / people[2])
  expect_lt(bars$ymin[1], layers_of(picture, "GeomRect")[[1]]$ymax)
  expect_equal(nrow(layers_of(picture, "GeomPoint")[[1]]), 16)
})

test_that("a failed unit leaves a gap in the line, and its observations stay", {
  picture <- drawn(with_failed_unit(small_car_fit(), 2), area = "Ash")
  expect_equal(nrow(layers_of(picture, "GeomLine")[[1]]), 3)
  expect_equal(nrow(layers_of(picture, "GeomPointrange")[[1]]), 2)
  expect_equal(nrow(layers_of(picture, "GeomPoint")[[1]]), 6)
  expect_match(picture$labels$caption, "blank")
})

test_that("with one age the axis is years, and with one year too it is areas", {
  fit <- small_car_fit()
  expect_equal(unique(drawn(fit, age = "80-84")$data$position), 2016:2019)
  data <- drawn(fit, age = "80-84", year = 2016, sex = "male")$data
  expect_equal(data$position, rank(data$estimate))
})

test_that("an interval over many powers of ten is cut short, and the caption says so", {
  fit <- made_up_fit()
  expect_no_match(ggplot2::autoplot(fit)$labels$caption, "cut")
  wild <- withr::with_seed(1, fit_from_draws(fit$model, fit$grid, 50, function(variable, index) {
    stats::rnorm(100 * variable$columns, -6, 10)
  }))
  picture <- drawn(wild, area = "Ash")
  lowest <- min(picture$data$estimate, setdiff(picture$data$observed, 0))
  expect_lt(min(picture$data$lower), lowest / 1e4)
  expect_equal(min(layers_of(picture, "GeomRibbon")[[1]]$ymin), log10(lowest) - 2)
  expect_match(picture$labels$caption, "cut\\sshort")
})
