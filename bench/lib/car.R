# The panels on which the CAR model is timed and checked. Needs cases.R.

# A table with the standard column names, its map, and the model's settings.
car_case <- function(name) {
  case <- function(panel, data, ...) {
    list(data = data, settings = list(adjacency = read_panel(panel, "adjacency.csv"), ...))
  }
  counted <- function(data, deaths, population) {
    cbind(data, deaths = data[[deaths]], population = data[[population]])
  }
  ohio <- function(keep) {
    data <- read_panel("ohio_lung_cancer")
    data <- stats::aggregate(cbind(deaths, population) ~ area + year, data[keep(data), ], sum)
    case("ohio_lung_cancer", data)
  }
  unemployment <- function(panel, file, keep) {
    data <- read_panel(panel, file)
    case(panel, data[keep(data), ], covariates = ~unemployment_rate)
  }
  simulated <- function(age) {
    unemployment("us_counties_simulated", "mortality.csv.gz", function(data) data$age == age)
  }
  switch(name,
    ohio = ohio(function(data) TRUE),
    ohio_sparse = ohio(function(data) data$sex == "female" & data$race != "white"),
    glasgow_respiratory = case(
      "glasgow", counted(read_panel("glasgow", "respiratory.csv.gz"), "observed", "expected"),
      covariates = ~ jsa + price + pm10, family = "poisson"
    ),
    glasgow_sales = case(
      "glasgow", counted(read_panel("glasgow", "sales.csv.gz"), "sales", "stock")
    ),
    us_10_14 = simulated("10-14"),
    us_55_59 = simulated("55-59"),
    us_deaths = unemployment(
      "us_counties", "deaths_all_ages.csv.gz", function(data) !is.na(data$unemployment_rate)
    ),
    stop("There is no case called ", name, ".", call. = FALSE)
  )
}

# The fit at default settings on one core, and what it cost. `...` are further
# settings of the model.
fit_car_case <- function(case, ...) {
  seconds <- cpu_seconds({
    model <- do.call(submort::model_car, c(case$settings, list(...)))
    fit <- suppressMessages(
      submort::fit_subnational(case$data, model, seed = 1, cores = 1, quiet = TRUE)
    )
  })
  parameters <- summary(fit)$parameters
  cost <- data.frame(
    cpu_seconds = seconds, min_ess = min(parameters$ess_bulk), max_rhat = max(parameters$rhat),
    thin = max(vapply(fit$units, `[[`, 0, "thin"))
  )
  list(fit = fit, parameters = parameters, cost = cost)
}

# The most memory that this process has held so far. NA except on Linux.
peak_megabytes <- function() {
  if (!file.exists("/proc/self/status")) {
    return(NA_real_)
  }
  as.double(gsub("\\D", "", grep("^VmHWM", readLines("/proc/self/status"), value = TRUE))) / 1024
}
