# What the CAR model asks of its map and its covariates.

check_car_graph <- function(model, grid) {
  if (grid$dims[["area"]] < 2) {
    stop_adjacency(c(
      "The CAR model needs at least two areas.",
      x = "The data and the adjacency have only {list_labels(grid$labels$area)}.",
      i = "Add its neighbours, or use {.fn model_pc}."
    ))
  }
  fields <- car_field_priors(model$priors)[seq_len(1 + has_trend(grid))]
  intrinsic <- any(vapply(fields, function(field) identical(field$rho$value, 1), NA))
  if (intrinsic && max(graph_components(model$graph)) > 1) {
    stop_adjacency(c(
      "With {.field rho} fixed at 1, the map must be connected.",
      x = "It is in {max(graph_components(model$graph))} pieces, whose levels would have no prior.",
      i = "Join the pieces with edges, or use {.code prior_fixed(0.99)}."
    ))
  }
}

check_car_design <- function(model, grid) {
  design <- model$design
  if (ncol(design$x) == 0) {
    stop_argument("covariates", "a formula with an intercept or a term", deparse1(model$covariates))
  }
  # A column such as the age or the sex is constant within each group's model.
  if (design$by_cell) {
    whole <- lapply(grid$dims, seq_len)
    for (unit in model_units(model, grid)) {
      x <- unit_design(design, grid, utils::modifyList(whole, unit))
      check_collinear(x, " within an age and sex")
    }
  }
  if (!has_trend(grid)) {
    return(invisible())
  }
  time <- rep(car_time(grid), each = nrow(design$x) / grid$dims[["year"]])
  entangled <- collinear_columns(cbind(design$x, time))
  if (length(entangled) > 0) {
    inform_submort(c(
      "The model's own trend follows from {list_labels(setdiff(entangled, 'time'))}.",
      i = "The rates are sound, but only the priors divide the trend between {.field alpha} and
           {.field beta}. Leave the year out of {.arg covariates} to interpret either."
    ), class = "submort_message_trend")
  }
}
