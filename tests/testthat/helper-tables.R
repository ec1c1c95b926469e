# The base table of the input tests, and ways to change it.

base_starts <- c(0, 1, seq(5, 85, 5))
base_ages <- c("0", "1-4", paste0(seq(5, 80, 5), "-", seq(9, 84, 5)), "85+")

# Four areas, 19 ages, five years and 1,000 people a cell, in grid order.
base_table <- function(sexes = NULL) {
  keys <- list(age = base_ages, sex = sexes, area = c("A", "B", "C", "D"), year = 2011:2015)
  table <- expand.grid(keys[lengths(keys) > 0], stringsAsFactors = FALSE, KEEP.OUT.ATTRS = FALSE)
  start <- base_starts[match(table$age, base_ages)]
  rate <- 0.006 * (start == 0) + 0.0005 + 0.0001 * exp(0.085 * start)
  table$deaths <- withr::with_seed(1, as.double(stats::rpois(nrow(table), 1000 * rate)))
  table$population <- 1000
  table
}

# `table` with `value` in the `rows` of `column`.
with_values <- function(table, column, rows, value) {
  table[[column]][rows] <- value
  table
}

with_ages <- function(table, labels) {
  table$age <- labels[match(table$age, base_ages)]
  table
}

grid_of <- function(data, ..., needs = list(), suppressed = NULL, absent = "unobserved") {
  columns <- list(
    deaths = "deaths", population = "population", age = "age", area = "area", year = "year",
    sex = "sex"
  )
  build_grid(data, utils::modifyList(columns, list(...)), needs, suppressed, absent)
}
