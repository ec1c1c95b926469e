# Every model that the tests of users' tables run through, as a function of the
# edges between areas. A new model is one more line.
input_models <- list(
  pc = function(edges) model_pc(),
  joint = function(edges) model_joint(),
  car = function(edges) model_car(edges),
  car_poisson = function(edges) model_car(edges, family = "poisson"),
  spacetime = function(edges) model_spacetime(edges)
)

# A short fit of `model` in which the table's areas lie in a line.
fit_input <- function(data, model, ..., draws = 10, warmup = 30) {
  areas <- sort(setdiff(label_text(as_text_column(data$area)), NA), method = "radix")
  if (length(areas) == 1) areas <- c(areas, "beyond")
  edges <- data.frame(from = utils::head(areas, -1), to = areas[-1])
  suppressWarnings(classes = "submort_warning_convergence", fit_subnational(
    data, input_models[[model]](edges), ...,
    chains = 1, draws = draws, warmup = warmup, thin = 1, cores = 1, seed = 1, quiet = TRUE
  ))
}

as_text_column <- function(x) {
  if (inherits(x, "haven_labelled")) names(attr(x, "labels")) else as.vector(x)
}

input_draws <- function(...) {
  extract_draws(suppressMessages(fit_input(...)), "log_mx")
}
