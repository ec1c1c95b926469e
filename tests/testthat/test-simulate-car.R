skip_if_not_installed("Matrix")

star <- data.frame(from = "A", to = c("B", "C", "D"))
people <- expand.grid(area = c("D", "B", "A", "C"), year = c(2001, 2002, 2004), population = 1e6)
people$x <- seq_len(nrow(people)) / 10

test_that("the predictor is the model's, and a gap counts as a year", {
  withr::local_seed(1)
  data <- simulate_car(people, star, ~x, beta = c(-5, 0.3), alpha = -0.2)
  time <- (data$year - 2002.5) / 4
  expect_equal(qlogis(data$true_mx), -5 + 0.3 * data$x + data$phi + (data$delta - 0.2) * time)
  expect_equal(c(sum(data$phi), sum(data$delta)), c(0, 0))
  expect_equal(data$deaths / 1e6, data$true_mx, tolerance = 0.03)
  flat <- simulate_car(people[1:4, -2], star, beta = 0.5, tau2 = c(0, 0), family = "poisson")
  expect_equal(flat$deaths / 1e6, rep(exp(0.5), 4), tolerance = 0.01)
})

test_that("the fields have the conditioned covariance", {
  withr::local_seed(1)
  w <- rbind(c(0, 1, 1, 1), cbind(1, matrix(0, 3, 3)))
  d <- diag(rowSums(w))
  precisions <- list(leroux = 0.8 * (d - w) + 0.2 * diag(4), proper = d - 0.8 * w)
  for (car in names(precisions)) {
    free <- solve(precisions[[car]])
    graph <- as_graph(star)
    fields <- replicate(600, car_field(graph, 0.8, car))
    expect_equal(cov(t(fields)), free - tcrossprod(rowSums(free)) / sum(free), tolerance = 0.15)
  }
})

test_that("bad arguments are named", {
  expect_error(simulate_car(people[-1], star), "area and population", class = "submort_error")
  expect_error(simulate_car(people, star, ~x), "beta", class = "submort_error")
  expect_error(simulate_car(people, star, ~income), "income", class = "submort_error_covariate")
  expect_error(simulate_car(transform(people, x = NA_real_), star, ~x), "finite value")
  expect_error(simulate_car(people, star, rho = c(1, 1)), "rho", class = "submort_error")
  expect_error(simulate_car(transform(people, population = 0.5), star), "poisson")
  expect_error(simulate_car(people, star, beta = 900, family = "poisson"), "too large")
})
