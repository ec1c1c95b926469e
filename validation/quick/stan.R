# The posteriors of "pc" and "joint" against Stan's on the reference case, with
# 4,000 draws. Stan's summaries come from bench/record-stan.R.

library(submort)
source("bench/lib/cases.R")

# Our draws of one of Stan's arrays, whose scalars run first index fastest.
stan_view <- function(fit, name) {
  sex <- if (grepl("[12]$", name)) list(sex = if (endsWith(name, "1")) "female" else "male")
  if (startsWith(name, "cor_")) sex <- list(sex = "female", sex2 = "male")
  draws <- do.call(extract_draws, c(list(fit, sub("[12]$", "", name)), sex))
  matrix(draws, nrow(draws))
}

compare <- function(model) {
  case <- reference_case(model)
  fit <- fit_subnational(case$data, model, basis = case$basis, draws = 1000, seed = 1)
  stan <- read.csv(sprintf("bench/recorded/stan-%s-posterior.csv.gz", model))
  name <- sub("\\[.*", "", stan$parameter)
  ours <- do.call(cbind, lapply(unique(name), stan_view, fit = fit))
  stopifnot(ncol(ours) == nrow(stan))
  gap <- (colMeans(ours) - stan$mean) / stan$sd
  ratio <- apply(ours, 2, sd) / stan$sd
  groups <- split(seq_along(gap), ifelse(startsWith(name, "log_mx"), "log_mx", "hyperparameters"))
  data.frame(
    model = model, scalars = names(groups), count = lengths(groups),
    rms_gap = vapply(groups, function(i) sqrt(mean(gap[i]^2)), 0),
    worst_gap = vapply(groups, function(i) max(abs(gap[i])), 0),
    sd_ratio = vapply(groups, function(i) median(ratio[i]), 0)
  )
}

results <- rbind(compare("pc"), compare("joint"))
print(results, digits = 3, row.names = FALSE)
stopifnot(results$rms_gap < 0.08, results$worst_gap < 0.35, abs(results$sd_ratio - 1) < 0.03)
