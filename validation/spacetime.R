# The space-time model on deaths that it has not seen. With no argument, runs every part.
#
#   Rscript validation/spacetime.R [terms] [forecasts] [halves]

pkgload::load_all(quiet = TRUE, helpers = FALSE)
source("validation/lib/spacetime.R")
# nolint start: object_usage_linter.

# Randomised PIT values of `counts` under Poisson draws with these `expected` values.
pit <- function(counts, expected) {
  at <- rep(counts, each = nrow(expected))
  below <- colMeans(matrix(stats::ppois(at - 1, expected), nrow(expected)))
  mass <- colMeans(matrix(stats::dpois(at, expected), nrow(expected)))
  below + stats::runif(length(counts)) * mass
}

# How far the PIT values of the held-out counts are from uniform, by cell and by area. The
# Kolmogorov distance is scaled by the root of their number, so that 1.63 is its 1% point.
calibration <- function(fit, data) {
  set.seed(1)
  area <- factor(data$area)
  parts <- over_rates(fit, data, function(rates, rows) {
    expected <- rates * rep(data$population[rows], each = nrow(rates))
    some <- expected[seq(1, nrow(rates), by = 10), ]
    sums <- matrix(0, nlevels(area), nrow(rates))
    sums[sort(unique(as.integer(area[rows]))), ] <- rowsum(t(expected), area[rows])
    list(pit = pit(data$test[rows], some), sums = sums)
  })
  by_area <- pit(c(tapply(data$test, area, sum)), t(Reduce(`+`, lapply(parts, `[[`, "sums"))))
  judge <- function(p) {
    gap <- max(abs(sort(p) - stats::ppoints(length(p))))
    c(distance = sqrt(length(p)) * gap, within_95 = 100 * mean(abs(p - 0.5) < 0.475))
  }
  c(cell = judge(unlist(lapply(parts, `[[`, "pit"))), area = judge(by_area))
}

halves <- function() {
  for (name in c("portugal", "england", "counties", "sweden")) {
    panel <- held_out(name)
    data <- panel$data
    score <- function(fit) score_rates(data, mean_rates(fit, data))
    others <- rbind(
      ratio = score_rates(data, shrunken_ratio(data)),
      pc = score(quiet_fit(data, "pc")), joint = score(quiet_fit(data, "joint"))
    )
    fit <- quiet_fit(data, model_spacetime(panel$map))
    ours <- score(fit)
    uniform <- calibration(fit, data)
    cat("\n", name, ": thin ", fit$units[[1]]$thin, ". ", describe_convergence(fit), "\n", sep = "")
    print(round(rbind(others, spacetime = ours)))
    print(round(uniform, 2))
    stopifnot(ours < t(others), uniform[c("cell.distance", "area.distance")] < 1.63)
  }
  stopifnot(
    "Sweden misses its target by cell" = ours[["cell"]] <= 79850,
    "Sweden misses its summed target" = ours[["summed"]] <= 5510
  )
}

forecasts <- function() {
  data <- read_panel("sweden_municipalities")
  data <- data[c(keys_of(data), "deaths", "population")]
  past <- data[data$year <= 2016, ]
  later <- transform(data[data$year > 2016, ], test = deaths)
  both <- function(model) {
    fit <- quiet_fit(past, model)
    rbind(
      forecast = score_rates(later, mean_rates(predict(fit, 3, seed = 1), later)),
      last_year = score_rates(later, mean_rates(fit, transform(later, year = 2016)))
    )
  }
  scores <- rbind(both(model_spacetime(held_out("sweden")$map)), both("joint"))
  rownames(scores) <- paste(rep(c("spacetime", "joint"), each = 2), rownames(scores))
  print(round(scores))
  stopifnot(scores[1, ] < t(scores[-1, ]))
}

# The rise in deviance by cell when each term is left out, from short chains.
terms <- function() {
  held <- function(name) {
    function(model) {
      model$priors[[name]] <- prior_fixed(if (name == "rho") 0 else 1e-6)
      model
    }
  }
  edits <- list(
    all = identity, `age columns` = without_effects("age"),
    `age2 to age4` = without_effects("age[2-9]"),
    sex = without_effects("sex"), trend = without_effects("trend"), neighbours = held("rho"),
    `similar areas` = held("sigma_similar"), v = held("sigma_v"), u = held("sigma_age"),
    `common walks and shocks` = held("sigma_change")
  )
  scores <- sapply(c("sweden_train", "portugal", "england", "counties"), function(name) {
    panel <- held_out(name)
    vapply(edits, function(edit) {
      fit <- edited_fit(panel, model_spacetime(panel$map), edit)
      score_rates(panel$data, mean_rates(fit, panel$data))[["cell"]]
    }, 0)
  })
  rises <- sweep(scores[-1, ], 2, scores[1, ])
  print(round(rises))
  stopifnot(apply(rises, 1, max) > 20)
}

parts <- list(terms = terms, forecasts = forecasts, halves = halves)
wanted <- commandArgs(trailingOnly = TRUE)
for (part in if (length(wanted) > 0) match.arg(wanted, names(parts), TRUE) else names(parts)) {
  parts[[part]]()
}
# nolint end
