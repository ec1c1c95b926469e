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

design_of <- function(covariates, data, areas = NULL) {
  covariates <- check_covariates(covariates)
  grid <- grid_of(data, needs = list(keep = covariate_columns(covariates), areas = areas))
  settle_design(covariates, grid)
}
