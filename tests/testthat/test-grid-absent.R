table <- transform(base_table(), population = 1000 + 100 * (year - 2011))

test_that("an absent row is unobserved, with a message that names the argument", {
  expect_parts(said_by(grid <- grid_of(table[-2, ])), "1 cell: age \"1-4\"", "absent = \"zero\"")
  expect_identical(which(is.na(grid$deaths)), 2L)
  expect_identical(which(is.na(grid$population)), 2L)
})

test_that("absent rows may be zero or suppressed, with populations from other years", {
  gone <- c(2, 3 + 76, 3 + 152)
  grid <- suppressMessages(grid_of(table[-gone, ], absent = "zero"))
  expect_identical(grid$deaths[gone], c(0, 0, 0))
  expect_equal(grid$population[gone], c(1100, 1100, 1200))
  grid <- suppressMessages(grid_of(table[-gone, ], absent = "suppressed", suppressed = c(1, 9)))
  expect_identical(c(grid$deaths[2], grid$deaths_upper[2]), c(1, 9))
  expect_refusal(grid_of(table, absent = "suppressed"), "`suppressed` must be")
})

test_that("absent rows with no population in any year stay unobserved", {
  gone <- 2L + 76L * 0:4
  expect_warning(grid <- grid_of(table[-gone, ], absent = "zero"), "5 cells")
  expect_identical(which(is.na(grid$deaths)), gone)
})

test_that("a code that changes is named as two partial series", {
  changed <- with_values(table, "area", table$area == "D" & table$year > 2013, "E")
  expect_parts(said_by(grid_of(changed)), "\"D\" (2011 to 2013), \"E\" (2014 to 2015)")
})
