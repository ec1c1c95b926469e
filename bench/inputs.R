# How reading and checking a table grow with its rows, and how soon a table that
# is too large is refused. Times are CPU seconds; memory is R's peak allocation.
#
#   Rscript bench/inputs.R

library(submort)
source("bench/lib/cases.R")

simulated_table <- function(n_areas) {
  table <- expand.grid(
    age = c("0", "1-4", paste0(seq(5, 85, 5), "-", seq(9, 89, 5)), "90+"),
    sex = c("female", "male"), area = sprintf("%05d", seq_len(n_areas)), year = 2011:2020,
    stringsAsFactors = FALSE
  )
  table$population <- round(stats::runif(nrow(table), 100, 50000))
  table$deaths <- stats::rpois(nrow(table), 0.01 * table$population)
  table
}

check_table <- function(table) {
  roles <- c("deaths", "population", "age", "area", "year", "sex")
  submort:::build_grid(table, as.list(stats::setNames(roles, roles)), list(age = TRUE))
}

cost <- function(run, times) {
  before <- sum(gc(reset = TRUE)[, 2])
  run()
  megabytes <- sum(gc()[, 6]) - before
  seconds <- sum(system.time(for (i in seq_len(times)) run())[1:2])
  c(seconds = seconds / times, megabytes = megabytes)
}

set.seed(1)
path <- tempfile(fileext = ".csv")
costs <- t(vapply(c(25, 25, 250, 2500), function(n_areas) {
  table <- simulated_table(n_areas)
  readr::write_csv(table, path, progress = FALSE)
  times <- ceiling(250 / n_areas)
  c(
    rows = nrow(table),
    check = cost(function() check_table(table), times),
    read = cost(function() read_mortality(path, quiet = TRUE), times),
    read.csv = cost(function() utils::read.csv(path), times)
  )
}, numeric(7)))[-1, ] # The first round only loads code.
print(signif(costs, 2))

growth <- costs[3, ] / costs[2, ]
cat("\nGrowth with ten times the rows:\n")
print(round(growth, 1))

table <- simulated_table(2500)
table$area <- paste0("id", seq_len(nrow(table)))
refusal <- cpu_seconds(refused <- tryCatch(check_table(table), submort_error_limit = identity))
cat("\nRefusing a million rows with an ID as the area:", refusal, "s\n")

stopifnot(
  inherits(refused, "error"), refusal < 1, growth[grep("^(check|read)[.][sm]", names(growth))] < 20
)
