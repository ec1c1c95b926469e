test_that("the default populations are the paper's", {
  data <- simulate_correlated()
  expect_equal(nrow(data), 19 * 5 * 25 * 10)
  totals <- tapply(data$population, data[c("area", "year")], sum)
  expect_equal(unname(totals), outer(1e5 * 1:25, 1.01^(0:9)))
  shares <- tapply(data$population, data$group, sum) / sum(totals)
  expect_equal(as.vector(shares), c(0.5, 0.2, 0.1, 0.1, 0.1))
  expect_equal(unname(attr(data, "correlations")["A", "B", 3:4]), c(0, 0.5))
})

test_that("the coefficients have the stated means, scales and correlations", {
  withr::local_seed(1)
  pair <- function(r) matrix(c(1, r, r, 1), 2)
  data <- simulate_correlated(rep(1000, 2000), c(1, 1), list(pair(0.8), pair(-0.5)))
  beta <- array(qr.solve(attr(data, "basis"), matrix(log(data$true_mx), 19)), c(2, 2, 2000, 2))
  expect_equal(rowMeans(beta), c(1, 0), tolerance = 0.03)
  expect_equal(apply(beta, 1, sd) / c(0.1, 0.5), c(1, 1), tolerance = 0.03)
  found <- apply(beta, c(1, 4), function(x) cor(x[1, ], x[2, ]))
  expect_equal(c(found), c(0.8, 0.8, -0.5, -0.5), tolerance = 0.05)
  expect_equal(sum(data$deaths), sum(data$population * data$true_mx), tolerance = 0.02)
})

test_that("one area and one group will do", {
  expect_equal(nrow(simulate_correlated(100, 1)), 190)
})

test_that("bad arguments are named", {
  expect_error(simulate_correlated(10, 1:2, diag(2)), "a list", class = "submort_error")
  expect_error(simulate_correlated(10, 1:2, list(diag(2), diag(3))), "year 2")
  expect_error(simulate_correlated(10, 1:2, list(matrix(c(1, 2, 2, 1), 2))), "year 1")
  expect_error(simulate_correlated(10, c(0, 0)), "shares", class = "submort_error")
  expect_error(simulate_correlated(10, sd = 1), "sd", class = "submort_error")
})
