# Stan on the reference case: its data, its starting values, a full run, and
# the price of one gradient.

compile_stan <- function(file) {
  if (!dir.exists(system.file("include", "boost", package = "BH"))) {
    rstan::rstan_options(boost_lib = "/usr/include")
  }
  rstan::stan_model(file)
}

stan_data <- function(case) {
  flat <- function(column, sex = NULL) matrix(case_array(case, column, sex), nrow(case$basis))
  sizes <- list(
    G = nrow(case$basis), A = length(unique(case$data$area)),
    T = length(unique(case$data$year)), P = ncol(case$basis), Y = case$basis
  )
  if (case$model == "pc") {
    return(c(sizes, list(y = flat("deaths"), pop = flat("population"))))
  }
  c(sizes, list(
    y1 = flat("deaths", "female"), pop1 = flat("population", "female"),
    y2 = flat("deaths", "male"), pop2 = flat("population", "male")
  ))
}

stan_start <- function(case) {
  n <- stan_data(case)
  near_zero <- function(rows) matrix(stats::rnorm(rows * n$A * n$T, sd = 0.1), rows)
  scales <- list(
    sigma_mu = rep(0.2, n$P), sigma_beta = matrix(0.3, n$P, n$T), sigma_age = rep(0.1, n$G)
  )
  if (case$model == "pc") {
    return(c(scales, list(mu = projected_mu(case), z_beta = near_zero(n$P), z_u = near_zero(n$G))))
  }
  c(scales, list(
    mu1 = projected_mu(case, "female"), mu2 = projected_mu(case, "male"),
    cor_beta = matrix(0, n$P, n$T), cor_age = matrix(0, n$G, n$T),
    z_beta1 = near_zero(n$P), z_beta2 = near_zero(n$P),
    z_u1 = near_zero(n$G), z_u2 = near_zero(n$G)
  ))
}

count_gradients <- function(fit) {
  sum(vapply(rstan::get_sampler_params(fit), function(x) sum(x[, "n_leapfrog__"]), 0))
}

# Four chains of 500 + 1,000 iterations at Stan's default settings. Returns the
# cost of the run, and the posterior mean, sd and bulk ESS of all but the z.
run_stan <- function(case, program, cores = 1) {
  set.seed(1)
  latent <- grep("^z_", names(stan_start(case)), value = TRUE)
  seconds <- cpu_seconds(fit <- rstan::sampling(
    program, stan_data(case),
    init = function() stan_start(case), pars = c(latent, "lp__"), include = FALSE,
    chains = 4, warmup = 500, iter = 1500, save_warmup = TRUE, seed = 1, cores = cores, refresh = 0
  ))
  draws <- as.array(fit)
  draws <- draws[, , dimnames(draws)[[3]] != "lp__"]
  summary <- data.frame(
    parameter = dimnames(draws)[[3]], mean = apply(draws, 3, mean), sd = apply(draws, 3, stats::sd),
    ess = NA_real_
  )
  hyper <- !startsWith(summary$parameter, "log_mx")
  summary$ess[hyper] <- apply(draws[, , hyper], 3, posterior::ess_bulk)
  cost <- data.frame(
    model = case$model, cpu_seconds = seconds, sampling_seconds = sum(rstan::get_elapsed_time(fit)),
    gradients = count_gradients(fit), min_ess = min(summary$ess, na.rm = TRUE),
    divergent = rstan::get_num_divergent(fit)
  )
  list(cost = cost, summary = summary)
}

# CPU seconds per gradient inside Stan's own sampler. Short fixed steps make
# every tree as deep as allowed, so that set-up is a negligible share.
gradient_price <- function(case, program) {
  set.seed(1)
  seconds <- cpu_seconds(fit <- suppressWarnings(rstan::sampling(
    program, stan_data(case),
    init = function() stan_start(case), pars = "sigma_mu", chains = 1, warmup = 0, iter = 60,
    control = list(adapt_engaged = FALSE, stepsize = 1e-5, max_treedepth = 7), refresh = 0
  )))
  seconds / count_gradients(fit)
}
