# Forty areas whose causes have these `levels`, with true rates `mx`.
three_causes <- function(levels, shares = c(heart = 0.3, other = 0.69, rare = 0.01)) {
  data <- expand.grid(
    age = c("0-44", "45-64", "65-74", "75+"), cause = names(shares), area = seq_len(nrow(levels)),
    population = 8000, stringsAsFactors = FALSE
  )
  cause <- match(data$cause, names(shares))
  data$mx <- c(0.001, 0.006, 0.02, 0.08) * shares[cause] * exp(levels[cbind(data$area, cause)])
  data$deaths <- stats::rpois(nrow(data), data$population * data$mx)
  data
}

fit_causes <- function(data, ..., model = "spacetime", draws = 200) {
  suppressWarnings(classes = "submort_warning_convergence", fit_subnational(
    data, model, cause = if (!is.null(data$cause)) "cause", ...,
    chains = 1, draws = draws, warmup = 100, thin = 1, cores = 1, seed = 1, quiet = TRUE
  ))
}

withr::local_seed(1)
shared <- stats::rnorm(40, 0, 0.3)
levels <- cbind(shared, -0.7 * shared, shared) + stats::rnorm(120, 0, 0.08)
data <- three_causes(levels)

test_that("correlations of either sign are recovered, and a rare cause learns from the others", {
  fit <- fit_causes(data)
  found <- extract_draws(fit, "cor_cause")
  expect_named(dimnames(found), c("draw", "cause", "cause2"))
  expect_equal(found, aperm(found, c(1, 3, 2)), ignore_attr = TRUE)
  expect_equal(found[7, , ], cor(t(extract_draws(fit, "b")[7, "level", , ])),
               tolerance = 1e-5, ignore_attr = TRUE)
  pairs <- upper.tri(diag(3))
  errors <- apply(found, 2:3, sd)[pairs]
  expect_lt(max(abs(colMeans(found) - cor(levels))[pairs] / errors), 3)
  expect_lt(max(errors), 0.2)
  expect_equal(sum(summary(fit)$parameters$variable == "cor_cause"), 3)
  scales <- colMeans(extract_draws(fit, "sigma_b"))["level", ]
  expect_equal(scales, apply(levels, 2, sd), tolerance = 0.25, ignore_attr = TRUE)

  rare <- data[data$cause == "rare", names(data) != "cause"]
  error <- function(rates) sd(log(rates$estimate / rare$mx))
  alone <- suppressWarnings(mortality_rates(fit_causes(rare)))
  expect_lt(error(mortality_rates(fit, cause = "rare")), 0.85 * error(alone))
})

test_that("a total over the causes informs each of them", {
  totals <- aggregate(deaths ~ area + age, data, sum)
  blank <- data$area <= 10
  hidden <- replace(data, "deaths", list(replace(data$deaths, blank, NA)))
  fit <- fit_causes(hidden, totals = totals)
  expected <- fitted(fit)
  sums <- rowsum(cbind(expected$mean, data$deaths)[blank, ], data$area[blank])
  expect_lt(max(abs(sums[, 1] - sums[, 2]) / sqrt(sums[, 2])), 3)
  rates <- mortality_rates(fit)[blank, ]
  expect_gt(mean(rates$lower < data$mx[blank] & data$mx[blank] < rates$upper), 0.8)
  expect_equal(ncol(log_likelihood(fit, TRUE)), sum(!blank) + 40)
  car <- model_car(data.frame(from = 1:39, to = 2:40), family = "poisson")
  expect_error(fit_causes(hidden, totals = totals, model = car), "Use model_spacetime")
})

test_that("each region has its own correlations, in memory and in a folder", {
  data$half <- ifelse(data$area <= 20, "east", "west")
  dir <- local_folder()
  fit <- fit_causes(data, region = "half", draws = 6)
  fit_causes(data, region = "half", draws = 6, dir = dir)
  stored <- suppressWarnings(open_fit(dir, verify = TRUE))
  expect_equal(dim(extract_draws(fit, "cor_cause")), c(6, 3, 3, 2))
  for (variable in c("cor_cause", "mx")) {
    expect_equal(extract_draws(stored, variable), extract_draws(fit, variable))
  }
  expect_length(unique(vapply(fit$units, `[[`, 0, "stream_key")), 6)
})

test_that("one cause, or one area, has nothing to correlate", {
  one <- suppressMessages(fit_causes(data[data$cause == "other", ], draws = 3))
  expect_equal(c(extract_draws(one, "cor_cause")), rep(1, 3))
  alone <- fit_causes(data[data$area == 1, ], draws = 3)
  expect_equal(extract_draws(alone, "cor_cause")[1, , ], diag(3), ignore_attr = TRUE)
})
