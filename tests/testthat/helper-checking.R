# Fits and plain-R arithmetic for the tests of the converters and of model checking.

short_fit <- function(data, model, ..., draws = 50) {
  suppressMessages(suppressWarnings(fit_subnational(
    data, model, ..., chains = 2, draws = draws, warmup = 100, thin = 1, cores = 1, seed = 1,
    quiet = TRUE
  )))
}

# Regions of two and three areas, with suppressed, fractional and unobserved deaths.
ragged_table <- function() {
  table <- small_table()
  table <- table[table$area != table$area[1], ]
  table$deaths <- as.character(table$deaths)
  table$deaths[table$deaths %in% 1:3] <- "1-3"
  table$deaths[c(19, 38, 57)] <- c(NA, NA, "20.5")
  table
}

ragged_fit <- function() {
  remember("ragged", short_fit(ragged_table(), "joint", region = "region"))
}

# Three groups in one region.
three_group_fit <- function() {
  remember("three groups", {
    table <- small_table()[small_table()$year < 2018, ]
    third <- table[table$sex == "male", ]
    third$sex <- "other"
    third$deaths <- round(0.8 * third$deaths)
    short_fit(rbind(table, third), "joint")
  })
}

# No sex, year or region.
bare_fit <- function() {
  table <- small_table()
  table <- table[table$sex == "male" & table$year == 2016, ]
  remember("bare", short_fit(table[c("area", "age", "deaths", "population")], "pc"))
}

draws_by_cell <- function(fit, variable) {
  matrix(extract_draws(fit, variable), total_draws(fit))
}

expected_by_cell <- function(fit) {
  sweep(draws_by_cell(fit, "mx"), 2, as.vector(fit$grid$population), "*")
}

# The Poisson probability of a cell's count or interval.
cell_probability <- function(fit, cell, mean) {
  lower <- fit$grid$deaths[cell]
  counts <- seq(lower, (fit$grid$deaths_upper %||% fit$grid$deaths)[cell])
  Reduce(`+`, lapply(counts, function(k) exp(k * log(mean) - mean - lgamma(k + 1))))
}

# A binomial CAR model of two sexes, with an unobserved cell and a suppressed one.
paired_car_fit <- function() {
  remember("paired car", {
    table <- merge(car_table(3, population = 300), data.frame(sex = c("female", "male")))
    table$deaths <- replace(as.character(table$deaths), c(4, 20), c(NA, "1-4"))
    short_fit(table, model_car(lattice_map(3), ~x), draws = 100)
  })
}

short_spacetime_fit <- function() {
  remember("short spacetime", short_fit(ragged_table(), "spacetime", region = "region"))
}
