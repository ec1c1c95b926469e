# Sixty small areas, each with an `oldness` that tilts its population and, by `link`, its rates.
tilted_table <- function(link) {
  withr::local_seed(1)
  data <- expand.grid(age = c(0, 40, 60, 80), area = 1:60, year = 2011:2012)
  oldness <- stats::rnorm(60)[data$area]
  unrelated <- stats::rnorm(60)[data$area]
  data$population <- round(400 * exp(oldness * (data$age - 45) / 100))
  data$truth <- exp(-8 + 0.06 * data$age + 0.3 * (link * oldness + (1 - link) * unrelated))
  data$deaths <- stats::rpois(nrow(data), data$population * data$truth)
  data$area <- paste0("a", data$area)
  data$age <- rep(c("0-39", "40-59", "60-79", "80+"), 120)
  data
}

traits_of <- function(data) {
  area_traits(suppressMessages(grid_of(data, needs = grid_needs(model_spacetime(), data$area))))
}

test_that("the components are those of the whole centred kernel", {
  withr::local_seed(1)
  x <- matrix(stats::rnorm(600, sd = 0.6), 200)
  centre <- diag(200) - 1 / 200
  whole <- eigen(centre %*% exp(-as.matrix(stats::dist(x))^2 / 10) %*% centre, symmetric = TRUE)
  first <- whole$vectors[, 1:9] %*% diag(sqrt(whole$values[1:9] * 200 / sum(whole$values[1:9])))
  expect_equal(tcrossprod(kernel_components(x, 9)), tcrossprod(first), tolerance = 1e-4)
})

test_that("the traits read only the first populations, and no deaths", {
  data <- tilted_table(1)
  changed <- transform(data, deaths = 1, population = ifelse(year > 2011, 77, population))
  expect_identical(traits_of(changed), traits_of(data))
  data$population[data$year == 2012] <- data$population[data$year == 2011]
  expect_identical(traits_of(data[data$year > 2011 | data$area != "a7", ]), traits_of(data))
})

test_that("areas that cannot be told apart, or have nobody, have no traits", {
  data <- tilted_table(1)
  expect_identical(dim(traits_of(transform(data, population = 900))[[1]]), c(60L, 0L))
  expect_identical(dim(traits_of(data[data$area == "a1", ])[[1]]), c(1L, 0L))
  data[data$area == "a1" | (data$area == "a2" & data$age == "80+"), c("deaths", "population")] <- 0
  traits <- traits_of(data)[[1]]
  expect_true(all(traits[1, ] == 0) && all(is.finite(traits)))
  expect_equal(mean(rowSums(traits[-1, ]^2)), 1)
})

test_that("similar areas help where populations follow mortality, and cost little elsewhere", {
  compare <- function(data) {
    # With a tenth of these draws, their own noise moves the ratio by 0.1 or more.
    with <- brief_spacetime(data, draws = 1000)
    without <- brief_spacetime(data, model_spacetime(similar = FALSE), draws = 1000)
    expect_gt(recovery(with, data)$coverage, 0.9)
    expect_error(extract_draws(without, "sigma_similar"), "must be one of")
    list(
      ratio = recovery(with, data)$error / recovery(without, data)$error,
      sigma = as.vector(extract_draws(with, "sigma_similar"))
    )
  }
  linked <- compare(tilted_table(1))
  expect_lt(linked$ratio, 0.7)
  unlinked <- compare(tilted_table(0))
  expect_lt(unlinked$ratio, 1.1)
  expect_gt(mean(outer(unlinked$sigma, linked$sigma, "<")), 0.95)
})

test_that("each region has the traits of its own areas", {
  data <- tilted_table(1)
  data$half <- ifelse(data$area %in% paste0("a", 1:20), "first", "second")
  fit <- brief_spacetime(data, region = "half")
  second <- data[data$half == "second", names(data) != "half"]
  expect_identical(fit$model$traits[2], traits_of(second))
  expect_identical(dimnames(extract_draws(fit, "sigma_similar"))$region, c("first", "second"))
  expect_error(model_spacetime(similar = "yes"), "similar", class = "submort_error")
})
