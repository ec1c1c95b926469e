# How the CAR model's cost grows with the map: simulated binomial deaths over 18
# years on square lattices, at default settings. `paper` fits instead the 36
# age-sex models of a map as large as that of US counties.
#
#   Rscript bench/car-scaling.R [paper]

library(submort)
source("bench/lib/cases.R")
source("bench/lib/car.R")

# Levels and slopes are a smooth wave plus noise. Populations vary as counties' do.
lattice_case <- function(side, ages = 55, sexes = "female") {
  set.seed(1)
  at <- matrix(seq_len(side^2), side)
  field <- function(sd) c(sd * (sin(row(at) / 5) + cos(col(at) / 7) + stats::rnorm(at, sd = 0.7)))
  data <- expand.grid(area = c(at), year = 2000:2017, age = ages, sex = sexes)
  data$x <- stats::rnorm(side^2 * 18)
  data$population <- ceiling(exp(stats::rnorm(at, 6.7, 1.4)))
  trend <- (field(0.1) - 0.2) * (data$year - 2008.5) / 18
  predictor <- -9.5 + 0.08 * data$age + 0.02 * data$x + field(0.15) + trend
  data$deaths <- stats::rbinom(nrow(data), data$population, stats::plogis(predictor))
  adjacency <- data.frame(from = c(at[-side, ], at[, -side]), to = c(at[-1, ], at[, -1]))
  list(data = data, settings = list(adjacency = adjacency, covariates = ~x))
}

paper <- "paper" %in% commandArgs(trailingOnly = TRUE)
found <- NULL
for (side in if (paper) 56 else c(10, 32, 56, 100, 174)) {
  case <- if (paper) lattice_case(side, 5 * 0:17, c("female", "male")) else lattice_case(side)
  cost <- fit_car_case(case)$cost
  found <- rbind(found, cbind(areas = side^2, cost, peak_mb = peak_megabytes()))
  invisible(gc())
}
found$ms_per_area <- 1000 * found$cpu_seconds / found$areas
print(found, digits = 3, row.names = FALSE)
