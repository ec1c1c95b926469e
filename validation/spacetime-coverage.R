# How often the space-time model's 95% intervals hold a truth that is not that model. Deaths are
# simulated on the real populations and map of the Swedish municipalities.
#
#   Rscript validation/spacetime-coverage.R

pkgload::load_all(quiet = TRUE, helpers = FALSE)
source("validation/lib/spacetime.R")
# nolint start: object_usage_linter.

data <- read_panel("sweden_municipalities")
map <- held_out("sweden")$map
labels <- unique(data$age[order(as.integer(sub("\\D.*", "", data$age)))])
ages <- parse_ages(labels, "age")
data <- data[order(data$area, data$year, data$sex, match(data$age, labels)), ]
areas <- unique(data$area)
area <- match(data$area, areas)
total <- function(x) stats::ave(x, data$age, data$sex, data$year, FUN = sum)
national <- total(data$deaths) / total(data$population)
people <- stats::ave(data$population, data$area, FUN = sum) / 9
data$size <- cut(people, c(0, 1e4, 3e4, 1e5, Inf), c("<10k", "10-30k", "30-100k", ">100k"))

# Each area keeps its own Brass curve, with `spread` times the ranges of simulate_brass().
brass <- function(spread) {
  alpha <- spread * stats::runif(length(areas), -0.75, 0.75)
  beta <- 1 + spread * stats::runif(length(areas), -0.3, 0.3)
  first <- seq(1, nrow(data), by = length(labels))
  curve <- function(row) {
    brass_rates(alpha[area[row]], beta[area[row]], national[row + seq_along(labels) - 1], ages)
  }
  unlist(lapply(first, curve))
}

# Each gives the true rates, and which rows are `odd`.
scenarios <- list(
  "Brass, wide" = function() list(mx = brass(1)),
  "Brass, narrow" = function() list(mx = brass(0.25)),
  "Ten areas 50% higher" = function() {
    odd <- area %in% sample(length(areas), 10)
    list(mx = brass(0.25) * ifelse(odd, 1.5, 1), odd = odd)
  },
  "A pandemic year" = function() {
    odd <- data$year == 2017
    county <- stats::runif(21, 0, 0.4)[as.integer(factor(data$region))]
    old <- stats::plogis((ages$start - 60) / 8)
    list(mx = brass(0.25) * (1 + odd * county * old), odd = odd)
  }
)

coverage <- function(name) {
  set.seed(1)
  truth <- scenarios[[name]]()
  data$deaths <- stats::rpois(nrow(data), data$population * truth$mx)
  # Short chains are enough for the rates, if not for every correlation.
  fit <- suppressWarnings(classes = "submort_warning_convergence", quiet_fit(
    data[c(keys_of(data), "deaths", "population")], model_spacetime(map),
    chains = 2, draws = 250, thin = 1
  ))
  data$odd <- truth$odd %||% FALSE
  data$mx <- truth$mx
  e0 <- life_table(data[c(keys_of(data), "mx")])
  e0 <- merge(e0[e0$age == "0", c("area", "sex", "year", "ex")], data[data$age == "0", ])
  shares <- function(measure, known, value, found) {
    keys <- setdiff(keys_of(known), if (measure == "e0") "age")
    found <- found[vctrs::vec_match(known[keys], as.data.frame(found)[keys]), ]
    held <- 100 * (found$lower <= known[[value]] & known[[value]] <= found$upper)
    by_size <- as.list(tapply(held, known$size, mean))
    odd <- mean(held[known$odd])
    data.frame(truth = name, measure, all = mean(held), by_size, odd, check.names = FALSE)
  }
  rbind(
    shares("rates", data, "mx", mortality_rates(fit)), shares("e0", e0, "ex", life_expectancy(fit))
  )
}

found <- do.call(rbind, lapply(names(scenarios), coverage))
print(found, digits = 3, row.names = FALSE)
stopifnot(found$all > 92)
# nolint end
