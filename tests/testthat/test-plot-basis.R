test_that("the pictures of a basis show its singular value decomposition", {
  national <- stats::aggregate(cbind(deaths, population) ~ age + sex + year, example_mortality, sum)
  basis <- mortality_basis(national, 3)
  parts <- svd(attr(basis, "log_mx"))
  expect_equal(abs(drawn(basis)$data$value), abs(as.vector(parts$v[, 1:3])))
  expect_equal(drawn(basis, "variance")$data$share, (parts$d^2 / sum(parts$d^2))[1:3])
  data <- drawn(basis, "coefficients", component = 2, sex = "male")$data
  expect_equal(abs(data$value), abs(parts$u[attr(basis, "curves")$sex == "male", 2] * parts$d[2]))
  expect_equal(data$position, 2015:2022)
  expect_error(plot(basis, component = 4), "component")

  unnamed <- mortality_basis(attr(basis, "log_mx"), 2)
  expect_equal(drawn(unnamed, "coefficients")$data$position, rep(1:16, 2))
})

test_that("a fit shows its basis, even a plain matrix", {
  fit <- small_fit()
  data <- ggplot2::autoplot(fit, "basis", component = 2)$data
  expect_equal(data$value, unname(fit$model$basis[, 2]))
  fit$model$basis <- fit$model$basis[, ]
  expect_equal(levels(drawn(fit, "basis")$data$panel), paste("Component", 1:3))
  expect_error(plot(fit, "variance"), class = "submort_error_basis")
})
