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

# Expects an error of the package whose text, however it is wrapped, has all `parts`.
expect_refusal <- function(code, ...) {
  error <- testthat::expect_error(suppressMessages(code), class = "submort_error")
  expect_parts(conditionMessage(error), ...)
}

expect_parts <- function(text, ...) {
  for (part in c(...)) testthat::expect_match(gsub("\\s+", " ", text), part, fixed = TRUE)
}

# `table` in other row orders, column types and classes.
table_variants <- function(table) {
  keys <- intersect(c("age", "sex", "area"), names(table))
  convert <- function(columns, f) replace(table, columns, lapply(table[columns], f))
  installed <- function(package) requireNamespace(package, quietly = TRUE)
  labelled <- function(x) {
    values <- rev(unique(x))
    haven::labelled(match(x, values), stats::setNames(seq_along(values), values))
  }
  Filter(length, list(
    shuffled = table[withr::with_seed(1, sample(nrow(table))), ],
    factors = convert(keys, function(x) factor(x, c("unused", rev(unique(x))))),
    text = convert(c("deaths", "population"), as.character),
    factor_counts = convert(c("deaths", "population"), factor),
    tibble = tibble::as_tibble(table),
    haven = if (installed("haven")) convert(keys, labelled),
    data_table = if (installed("data.table")) data.table::as.data.table(table),
    grouped = if (installed("dplyr")) dplyr::grouped_df(table, "area"),
    sf = if (installed("sf")) {
      sf::st_as_sf(cbind(table, x = seq_len(nrow(table)), y = 0), coords = c("x", "y"))
    }
  ))
}

awkward_labels <- c("100% %s %n", "{a} {.val b} }", "O'Neil \"x\" \\", "\u00c5re \u4e2d")

# A small table with awkward labels and extreme counts, often with a fault.
random_table <- function() {
  pick <- function(...) list(...)[[sample(...length(), 1)]]
  table <- expand.grid(
    age = pick(c("0", "1-4", "5-64", "65-84", "85+"), c(20, 40, 60, 80, 90)),
    sex = pick("f", c("f", "m"), awkward_labels[1:3]),
    area = utils::head(pick(awkward_labels, c(1e5, 3, -2, 0.5)), sample(4, 1)),
    year = pick(2000, c(1, 2), c(2001, 2002, 2004), c("2000-2004", "2005-2009", "2010-2014")),
    stringsAsFactors = FALSE, KEEP.OUT.ATTRS = FALSE
  )
  n <- nrow(table)
  table$population <- pick(1, 30, 1e4, 1e12, ceiling(10^stats::runif(n, 0, 9)))
  rate <- pick(1e-9, 0.01, 0.9, 10^stats::runif(n, -8, 0))
  table$deaths <- pmax(floor(table$population * rate), seq_len(n) == n)
  for (fault in seq_len(sample(0:2, 1))) {
    column <- sample(names(table), 1, prob = c(1, 1, 1, 1, 5, 8))
    value <- pick(
      NA, NA, 0, 0, 1e-300, 0.5, 1e5, 1e12, -1, Inf, "Suppressed", "<10", "5-900", "Total", "{"
    )
    table[[column]][sample(n, pick(1, n %/% 2))] <- value
  }
  list(
    data = table[sample(n, pick(n, n, ceiling(0.7 * n))), ],
    suppressed = pick(NULL, NULL, c(0, 9), c(1, 1000)), absent = pick("unobserved", "zero")
  )
}
