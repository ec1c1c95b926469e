table <- transform(base_table(), poverty = match(area, LETTERS) / 10, noise = seq_along(area))

test_that("columns that are constant within areas describe them", {
  expect_identical(grid_of(table[380:1, ])$area_info, data.frame(poverty = 1:4 / 10))
})

test_that("covariates follow the cells, and key columns are filled in everywhere", {
  table$kind <- factor(table$area, c("D", "C", "B", "A"))
  rows <- rev(which(table$year != 2012))
  keep <- c("noise", "year", "kind")
  covariates <- suppressMessages(grid_of(table[rows, ], needs = list(keep = keep)))$covariates
  expect_identical(covariates$year, table$year)
  expect_identical(covariates$noise, replace(table$noise, -rows, NA))
  expect_identical(covariates$kind, replace(table$kind, -rows, NA))
  expect_refusal(grid_of(table, needs = list(keep = "income")), "\"income\"")
})
