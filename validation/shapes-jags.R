# as_jags() beside JAGS itself, on regions of unequal size. If R2jags is installed, its
# whole result is compared too.
#
#   Rscript validation/shapes-jags.R

library(submort)
source("bench/lib/shapes.R")

program <- "model {
  for (s in 1:S) {
    for (t in 1:T) {
      for (a in 1:areas[s]) {
        for (x in 1:X) {
          deaths[x, t, a, s] ~ dpois(population * mx.xtas[x, t, a, s])
          mx.xtas[x, t, a, s] <- exp(logmx.xtas[x, t, a, s])
          line[x, t, a, s] <- inprod(Y[x, ], beta.tas[t, a, s, ])
          logmx.xtas[x, t, a, s] ~ dnorm(line[x, t, a, s], pow(sigma.u[x, s], -2))
          u.xtas[x, t, a, s] <- logmx.xtas[x, t, a, s] - line[x, t, a, s]
        }
        for (p in 1:P) {
          beta.tas[t, a, s, p] ~ dnorm(mu.beta[s, t, p], pow(sigma.beta[s, t, p], -2))
        }
      }
      for (p in 1:P) { sigma.beta[s, t, p] ~ dlnorm(-2, 4) }
    }
    for (p in 1:P) {
      for (t in 1:2) { mu.beta[s, t, p] ~ dnorm(0, 1.0E-4) }
      for (t in 3:T) {
        mu.beta[s, t, p] ~
          dnorm(2 * mu.beta[s, t - 1, p] - mu.beta[s, t - 2, p], pow(sigma.mu[s, p], -2))
      }
      sigma.mu[s, p] ~ dlnorm(-2, 4)
    }
    for (x in 1:X) { sigma.u[x, s] ~ dlnorm(-2, 4) }
  }
}"
nodes <- c(
  "mx.xtas", "logmx.xtas", "u.xtas", "beta.tas", "mu.beta", "sigma.beta", "sigma.mu", "sigma.u"
)

case <- tiny_case()
scale <- prior_lognormal(-2, 0.5)
priors <- list(sigma_mu = scale, sigma_beta = scale, sigma_age = scale)
model <- model_pc(case$basis, priors = priors)
fit <- fit_subnational(
  case$data, model, region = "region", chains = 3, draws = 1000, seed = 1, cores = 1, quiet = TRUE
)

jags_data <- function(areas) {
  male <- case$data[case$data$sex == "male" & case$data$area %in% areas, ]
  slot <- stats::ave(match(male$area, LETTERS), male$region, FUN = function(a) a - min(a) + 1)
  deaths <- unname(tapply(male$deaths, list(male$age, male$year, slot, male$region), sum))
  list(
    deaths = deaths, population = 4000, Y = unname(case$basis), X = 5, T = 4, P = 2, S = 2,
    areas = apply(!is.na(deaths[1, 1, , ]), 2, sum)
  )
}

rjags::load.module("dic", quiet = TRUE)
starts <- lapply(1:3, function(i) list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = i))
jags <- rjags::jags.model(textConnection(program), jags_data(LETTERS), starts, 3, quiet = TRUE)
stats::update(jags, 1000, progress.bar = "none")
theirs <- rjags::coda.samples(jags, c(nodes, "deviance"), 10000, thin = 10, progress.bar = "none")

mod <- as_jags(fit, sex = "male")
check_same("chains, scalars' names and order", shape_of(coda::as.mcmc.list(mod)), shape_of(theirs))
arrays <- rjags::jags.samples(jags, nodes, 1, progress.bar = "none")
for (node in nodes) {
  empty <- is.na(summary(arrays[[node]], mean)$stat)
  check_same(
    paste("dimensions and empty slots of", node),
    unname(c(dim(empty), which(empty))),
    c(dim(mod$BUGSoutput$mean[[node]]), which(is.na(mod$BUGSoutput$mean[[node]])))
  )
}
check_same_means(mod$BUGSoutput$sims.array, unclass(posterior::as_draws_array(theirs)))

# R2jags cannot lay out regions of unequal size, so one area goes.
if (requireNamespace("R2jags", quietly = TRUE)) {
  areas <- c("A", "B", "D", "E")
  theirs <- R2jags::jags(
    jags_data(areas), NULL, nodes, textConnection(program),
    n.chains = 3, n.iter = 1100, n.burnin = 100, n.thin = 1, quiet = TRUE, progress.bar = "none"
  )
  ours <- as_jags(fit, sex = "male", area = areas)
  shared <- setdiff(names(ours$BUGSoutput), "pD")
  check_same("R2jags's elements", names(ours), names(theirs))
  check_same("BUGSoutput", shape_of(ours$BUGSoutput[shared]), shape_of(theirs$BUGSoutput[shared]))
  stopifnot(inherits(ours, class(theirs)), inherits(ours$BUGSoutput, class(theirs$BUGSoutput)))
  positions <- c("root.short", "long.short", "dimension.short", "indexes.short")
  check_same("positions of the nodes", ours$BUGSoutput[positions], theirs$BUGSoutput[positions])
  grDevices::pdf(NULL)
  plot(ours)
  R2jags::traceplot(ours, varname = "sigma.mu", ask = FALSE)
} else {
  cat("R2jags is not installed, so only rjags was compared.\n")
}
