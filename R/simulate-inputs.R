# What the simulators share: checks of their arguments, and their standard population.

# Finite numbers from `min` to `max`; `n` of them, if that is given.
check_numbers <- function(x, n = NULL, min = -Inf, max = Inf, arg = rlang::caller_arg(x)) {
  sized <- length(x) > 0 && length(x) == (n %||% length(x))
  if (!is.numeric(x) || !sized || !all(is.finite(x) & x >= min & x <= max)) {
    wanted <- c(
      if (is.null(n)) "finite numbers" else count_of(n, "finite number"),
      if (min > -Inf) paste("at least", min), if (max < Inf) paste("at most", max)
    )
    stop_argument(arg, toString(wanted), x)
  }
  x
}

# The names of `x`, or else `default`.
simulated_labels <- function(x, default, arg = rlang::caller_arg(x)) {
  labels <- names(x) %||% default
  if (anyDuplicated(labels) || !all(nzchar(labels) & !is.na(labels))) {
    stop_submort(c(
      "If {.arg {arg}} has names, each value needs one of its own.",
      x = "Its names are {list_labels(labels)}.", i = "Name every value differently, or none."
    ))
  }
  labels
}

size_labels <- function(sizes) {
  check_numbers(sizes, min = 1, max = limits()$count)
  simulated_labels(sizes, formatC(seq_along(sizes), width = nchar(length(sizes)), flag = "0"))
}

# A row for each combination of the keys, the first fastest.
simulated_cells <- function(...) {
  keys <- list(...)
  check_memory(100 * prod(lengths(keys)), "The simulated table", "Simulate fewer areas or years.")
  tibble::as_tibble(expand.grid(keys, KEEP.OUT.ATTRS = FALSE, stringsAsFactors = FALSE))
}

# Rates of the United States, by age group and year.
us_rates <- function(sex, years) {
  labels <- c("0", "1-4", paste0(seq(5, 80, 5), "-", seq(9, 84, 5)), "85+")
  # The curves start in 1940, and each year has males and then females.
  rows <- 2 * (years - 1940) + match(sex, c("male", "female"))
  matrix(
    exp(t(national_curves(parse_ages(labels))[rows, , drop = FALSE])), length(labels),
    dimnames = list(labels, years)
  )
}

# The share who reach each age group, when the hazard is constant within each.
survivorship <- function(mx, ages) {
  exp(-cumsum(c(0, (mx * ages$width)[-length(mx)])))
}

# The age distribution of a population that has long had these rates and grown by 0.5% a year.
stable_shares <- function(mx, ages) {
  leaving <- mx + 0.005
  people <- -diff(c(survivorship(leaving, ages), 0)) / leaving
  people / sum(people)
}
