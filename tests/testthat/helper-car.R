# Maps and simulated panels for the spatial models.

line_map <- data.frame(from = c("A", "B", "C"), to = c("B", "C", "D"))

# The edges of a square lattice whose areas are "a1", "a2" and so on.
lattice_map <- function(side) {
  at <- matrix(paste0("a", seq_len(side^2)), side)
  data.frame(from = c(at[-side, ], at[, -side]), to = c(at[-1, ], at[, -1]))
}

# The graph that a model would hold for `data`.
graph_of <- function(adjacency, data = base_table()) {
  graph <- as_graph(adjacency)
  align_graph(graph, grid_of(data, needs = list(areas = graph_areas(graph, data$area))))
}

design_of <- function(covariates, data, areas = NULL, ...) {
  covariates <- check_covariates(covariates)
  grid <- grid_of(data, needs = list(keep = covariate_columns(covariates), areas = areas), ...)
  settle_design(covariates, grid)
}

# Binomial deaths on a lattice, with a smooth `level` and `slope` in each area.
car_table <- function(side = 6, years = 2011:2016, population = 20000) {
  withr::local_seed(1)
  data <- expand.grid(area = seq_len(side^2), year = years)
  centred <- function(x) x - mean(x)
  data$level <- 0.3 * centred(sin((data$area - 1) %% side))
  data$slope <- 0.2 * centred((data$area - 1) %/% side)
  data$x <- stats::rnorm(nrow(data))
  time <- centred(data$year) / length(years)
  data$truth <- stats::plogis(-4 + 0.2 * data$x + data$level + (data$slope - 0.1) * time)
  data$population <- population
  data$deaths <- stats::rbinom(nrow(data), population, data$truth)
  data$area <- paste0("a", data$area)
  data
}

fit_lattice <- function(data = car_table(), ..., map = lattice_map(6), cores = 1, region = NULL) {
  model <- model_car(map, ...)
  fit_subnational(data, model, region = region, seed = 1, cores = cores, quiet = TRUE)
}
