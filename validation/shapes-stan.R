# as_stan() beside rstan itself. The program is the joint model, declared with the names
# and indices of its authors' program. Compiling it takes a minute or two.
#
#   Rscript validation/shapes-stan.R

library(submort)
source("bench/lib/shapes.R")
source("bench/lib/stan.R")

program <- "
data {
  int A; int T; int X; int P;
  int deaths[A, T, X, 2];
  real population;
  matrix[X, P] Y;
}
parameters {
  matrix[X, 2] u[A, T];
  matrix[P, 2] mu_beta[1, T];
  matrix<lower=0>[P, T] sigma_beta[1];
  vector<lower=0>[X] sigma_x;
  vector<lower=0>[P] sigma_mu_beta;
  matrix[P, 2] beta[A, T];
  cholesky_factor_corr[2] root[X, T];
  cholesky_factor_corr[2] beta_root[P, T];
}
transformed parameters {
  matrix[X, 2] logmx[A, T];
  for (a in 1:A) for (t in 1:T) for (x in 1:X)
    logmx[a, t, x] = Y[x] * beta[a, t] + sigma_x[x] * (root[x, t] * u[a, t, x]')';
}
model {
  sigma_x ~ lognormal(-2, 0.5);
  sigma_mu_beta ~ lognormal(-2, 0.5);
  to_vector(sigma_beta[1]) ~ lognormal(-2, 0.5);
  for (t in 1:T) {
    for (p in 1:P) {
      beta_root[p, t] ~ lkj_corr_cholesky(3);
      if (t < 3) mu_beta[1, t, p] ~ normal(0, 100);
      else mu_beta[1, t, p] ~
        normal(2 * mu_beta[1, t - 1, p] - mu_beta[1, t - 2, p], sigma_mu_beta[p]);
      for (a in 1:A) beta[a, t, p] ~
        multi_normal_cholesky(mu_beta[1, t, p], sigma_beta[1, p, t] * beta_root[p, t]);
    }
    for (x in 1:X) {
      root[x, t] ~ lkj_corr_cholesky(3);
      for (a in 1:A) {
        u[a, t, x] ~ normal(0, 1);
        deaths[a, t, x] ~ poisson_log(log(population) + logmx[a, t, x]);
      }
    }
  }
}
generated quantities {
  matrix[2, 2] cor[X, T];
  matrix[2, 2] beta_cor[P, T];
  for (t in 1:T) {
    for (x in 1:X) cor[x, t] = tcrossprod(root[x, t]);
    for (p in 1:P) beta_cor[p, t] = tcrossprod(beta_root[p, t]);
  }
}"

case <- tiny_case()
east <- case$data[case$data$region == "East", ]
scale <- prior_lognormal(-2, 0.5)
priors <- list(
  sigma_mu = scale, sigma_beta = scale, sigma_age = scale,
  cor_beta = prior_lkj(3), cor_age = prior_lkj(3)
)
ours <- as_stan(fit_subnational(
  east, model_joint(case$basis, priors = priors),
  chains = 2, draws = 1000, seed = 1, cores = 1, quiet = TRUE
))

file <- tempfile(fileext = ".stan")
writeLines(program, file)
data <- list(
  A = 3, T = 4, X = 5, P = 2, population = 4000, Y = case$basis,
  deaths = tapply(east$deaths, east[c("area", "year", "age", "sex")], sum)
)
theirs <- rstan::sampling(
  compile_stan(file), data, pars = names(ours),
  chains = 2, warmup = 400, iter = 1400, init_r = 0.3, seed = 1, cores = 1, refresh = 0
)

# Each call is made on both objects. Ours has no lp__.
calls <- alist(
  rstan::extract(fit, pars = "lp__", include = FALSE),
  rstan::extract(fit, pars = c("sigma_x", "beta[2,1,2,1]")),
  rstan::extract(fit, pars = c("cor", "mu_beta"), permuted = FALSE),
  rstan::summary(fit, pars = names(ours)),
  rstan::summary(fit, pars = c("sigma_beta", "sigma_x[2]"), probs = c(0.1, 0.9)),
  as.array(fit, pars = names(ours)),
  as.matrix(fit, pars = "beta"),
  as.data.frame(fit, pars = "sigma_mu_beta")
)
for (call in calls) {
  shape <- function(fit) shape_of(eval(call))
  check_same(deparse1(call), shape(ours), shape(theirs))
}
check_same_means(as.array(ours), as.array(theirs))
