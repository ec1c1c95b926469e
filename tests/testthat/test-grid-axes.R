table <- transform(base_table(), state = ifelse(area == "A", "north", "east"))

test_that("each area has one region", {
  grid <- expect_silent(grid_of(table, region = "state"))
  expect_identical(grid$labels$region[grid$region], c("north", "east", "east", "east"))
  expect_refusal(
    grid_of(with_values(table, "state", 1, "east"), region = "state"),
    "\"A\" is in \"east\", \"north\""
  )
})

test_that("areas only in the adjacency join the grid unobserved", {
  needs <- list(areas = c("D", "C", "BB", "B", "A"))
  expect_parts(said_by(grid <- grid_of(table, region = "state", needs = needs)), "\"BB\"")
  expect_identical(grid$deaths[, , -3, , drop = FALSE], grid_of(table)$deaths)
  expect_true(all(is.na(grid$deaths[, , 3, ])))
  expect_identical(grid$labels$region[grid$region], c("north", "east", NA, "east", "east"))
  numbered <- transform(table, area = match(area, LETTERS) * 1e5)
  grid <- suppressMessages(grid_of(numbered, needs = list(areas = paste0(5:1, "00000"))))
  expect_identical(grid$labels$area, 1:5 * 1e5)
})

test_that("unmatched areas are listed on both sides, with the likely cause", {
  numbered <- transform(table, area = 6036 + match(area, LETTERS))
  expect_refusal(
    grid_of(numbered, needs = list(areas = paste0("0", 6037:6040))), "\"6037\"", "\"06037\"",
    "zeros"
  )
  expect_refusal(
    grid_of(table, needs = list(areas = c("a ", "B", "C", "D"))), "\"a \"", "letter case and spaces"
  )
})

test_that("a grid past the limits is refused before it is built", {
  many <- table[rep(1:380, 10), ]
  expect_refusal(
    grid_of(transform(many, area = seq_along(area))), "almost none", "3,800 area", "ID"
  )
  expect_refusal(grid_of(transform(many, sex = seq_along(area))), "200 groups")
  expect_refusal(fit_subnational(base_table(1:25), "joint"), "at most 24 groups", "has 25")
  huge <- data.frame(area = 1:1e5, age = 0:99, year = 1:50, deaths = 1, population = 1)
  expect_refusal(grid_of(huge), "500,000,000 cells")
  withr::local_options(submort.memory = 1000)
  expect_refusal(grid_of(table), "380 cells", "of memory")
})
