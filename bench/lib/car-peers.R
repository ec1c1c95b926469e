# CARBayesST and Stan on a binomial case of car.R. Needs cases.R and stan.R.

# The case's table with areas fastest, and its dense matrix of neighbours.
peer_inputs <- function(case) {
  areas <- sort(unique(case$data$area))
  pairs <- matrix(match(unlist(case$settings$adjacency), areas), ncol = 2)
  neighbours <- matrix(0, length(areas), length(areas))
  neighbours[rbind(pairs, pairs[, 2:1])] <- 1
  list(data = case$data[order(case$data$year, case$data$area), ], neighbours = neighbours)
}

# One chain, of which a tenth is discarded and 2,000 draws are kept.
run_carbayes <- function(case, iterations) {
  inputs <- peer_inputs(case)
  formula <- stats::update(c(case$settings$covariates, ~1)[[1]], deaths ~ .)
  burnin <- iterations %/% 10
  thin <- (iterations - burnin) %/% 2000
  loadNamespace("CARBayesST")
  set.seed(1)
  seconds <- cpu_seconds(fit <- CARBayesST::ST.CARlinear(
    formula, "binomial", inputs$data,
    trials = inputs$data$population, W = inputs$neighbours,
    burnin = burnin, n.sample = iterations, thin = thin, verbose = FALSE
  ))
  draws <- do.call(cbind, lapply(fit$samples[c("beta", "alpha", "tau2", "rho")], as.matrix))
  # A parameter that never moved has no ESS, and counts as one draw.
  ess <- pmax(apply(draws, 2, posterior::ess_bulk), 1, na.rm = TRUE)
  data.frame(
    tool = "CARBayesST", run = sprintf("1 x %d, thin %d", iterations, thin), cpu_seconds = seconds,
    min_ess = min(ess), peak_mb = peak_megabytes()
  )
}

# Four chains of 500 warm-up iterations and `draws` more, under the Leroux prior.
run_car_stan <- function(case, draws) {
  inputs <- peer_inputs(case)
  areas <- nrow(inputs$neighbours)
  years <- nrow(inputs$data) / areas
  # The last eigenvector of a connected graph's Laplacian is constant.
  laplacian <- eigen(diag(rowSums(inputs$neighbours)) - inputs$neighbours, symmetric = TRUE)
  data <- list(
    K = areas, T = years, y = matrix(inputs$data$deaths, areas),
    trials = matrix(inputs$data$population, areas), time = (1:years - (years + 1) / 2) / years,
    U = laplacian$vectors[, -areas], a = rep(1, areas - 1), b = laplacian$values[-areas] - 1,
    tau2_shape = 1, rho_b = 1
  )
  program <- compile_stan("bench/programs/car.stan")
  wanted <- c("intercept", "alpha", "tau2", "rho")
  seconds <- cpu_seconds(fit <- rstan::sampling(
    program, data,
    pars = wanted, chains = 4, warmup = 500, iter = 500 + draws, seed = 1, cores = 1, refresh = 0
  ))
  data.frame(
    tool = "Stan", run = sprintf("4 x (500 + %d)", draws), cpu_seconds = seconds,
    min_ess = min(apply(as.array(fit, pars = wanted), 3, posterior::ess_bulk)), peak_mb = NA
  )
}
