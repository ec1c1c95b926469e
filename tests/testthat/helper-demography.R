# Fits whose draws are made up, and plain R versions of what Rust computes from them.

# A fit with no sampling. `fill(variable, index)` gives a variable's scalars for one unit, the
# same in every draw, or NULL for log rates that scatter around a Gompertz curve.
made_up_fit <- function(data = small_table(), name = "pc", ..., draws = 21, family = "poisson",
                        fill = function(variable, index) NULL) {
  region <- if ("region" %in% names(data)) "region"
  grid <- suppressMessages(grid_of(data, region = region, needs = list(age = FALSE)))
  model <- get(paste0("model_", name))(n_components = 2, ...)
  model$basis <- cbind(1, seq_len(grid$dims[["age"]]) / 10)
  model$family <- family
  start <- grid$ages$start %||% 60
  curve <- log(0.004 * (start == 0) + 0.0002 + 0.00004 * exp(0.095 * start))
  withr::with_seed(1, fit_from_draws(model, grid, draws, function(variable, index) {
    rates <- variable$name == "log_mx"
    values <- fill(variable$name, index) %||% if (rates) curve else 0
    values <- rep(rep(rep_len(values, variable$columns), each = draws), 2)
    if (rates) values + stats::rnorm(length(values), sd = 0.2) else values
  }))
}

# Two chains of `draws`. `make(variable, index)` gives all the numbers of one block.
fit_from_draws <- function(model, grid, draws, make) {
  schedule <- list(chains = 2L, draws = as.integer(draws), seed = 1)
  units <- lapply(unit_tasks(model, grid), function(task) {
    list(index = task$index, draws = lapply(task$variables, function(variable) {
      bytes <- writeBin(as.double(make(variable, task$index)), raw(), variable$size, "little")
      new_block(bytes, variable$size, schedule)
    }))
  })
  fit <- list(format = fit_format, model = model, grid = grid, schedule = schedule, units = units)
  structure(fit, class = "submort_fit")
}

with_failed_unit <- function(fit, unit = 1) {
  fit$units[[unit]] <- list(index = fit$units[[unit]]$index, error = "it failed")
  fit
}

# Draws by ages of the population-weighted rates of the cells that `...` selects.
pooled_draws <- function(fit, ..., weights = fit$grid$population) {
  mx <- extract_draws(fit, "mx", ...)
  at <- select_labels(fit$grid$labels[cell_dims], list(...))
  weights <- matrix(weights[array_positions(at, fit$grid$dims)], length(at$age))
  t(apply(mx, 1, function(draw) rowSums(weights * as.vector(draw)) / rowSums(weights)))
}

# The textbook life table, forwards from the radix. `ax` is for the closed groups.
textbook_table <- function(mx, starts = base_starts, ax = diff(starts) / 2) {
  n <- diff(starts)
  last <- length(mx)
  qx <- c(n * mx[-last] / (1 + (n - ax) * mx[-last]), 1)
  lx <- 1e5 * cumprod(c(1, 1 - qx[-last]))
  dx <- lx * qx
  lived <- c(n * lx[-1] + ax * dx[-last], lx[last] / mx[last])
  left <- rev(cumsum(rev(lived)))
  ax <- c(ax, 1 / mx[last])
  data.frame(mx, qx, ax, lx, dx, Lx = lived, Tx = left, ex = left / lx, row.names = NULL)
}

# Calls `fun` with the rules that textbook_table() has by default.
at_midpoints <- function(fun, ...) {
  fun(..., infant = "midpoint", child = "midpoint", ax = "midpoint")
}

# Expects the rows of `table` to summarise the columns of `draws`.
expect_summarises <- function(table, draws, level = 0.95) {
  draws <- matrix(draws, NROW(draws))
  limits <- apply(draws, 2, stats::quantile, 0.5 + c(0, -level, level) / 2, names = FALSE)
  testthat::expect_equal(
    unname(as.matrix(table[c("estimate", "lower", "upper", "mean")])),
    cbind(t(limits), colMeans(draws)),
    tolerance = 1e-10
  )
}
