test_that("a map or a formula that cannot identify the model is refused", {
  data <- base_table()
  refused <- function(text, data, ...) {
    expect_error(suppressMessages(fit_lattice(data, ...)), text, class = "submort_error")
  }
  refused("at least two areas", data[data$area == "A", ], map = line_map[0, ])
  refused("must be connected", data, map = line_map[-2, ], priors = list(rho = prior_fixed(1)))
  refused("within an age and sex", data, ~age, map = line_map)
  refused("an intercept or a term", data, ~0, map = line_map)
  refused("poisson", with_values(data, "deaths", 1, 0.6), map = line_map)
  expect_error(fit_subnational(data, "car"), "adjacency")
})
