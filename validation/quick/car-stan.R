# The CAR model on the Ohio lung cancer deaths, against the posterior that Stan
# gives for bench/programs/car.stan, under both priors.
#
#   Rscript validation/quick/car-stan.R

library(submort)
source("bench/lib/cases.R")
source("bench/lib/car.R")

case <- car_case("ohio")
compare <- function(car) {
  stan <- utils::read.csv(sprintf("bench/recorded/stan-car-%s.csv", car), colClasses = "character")
  model <- model_car(case$settings$adjacency, car = car)
  fit <- fit_subnational(case$data, model, draws = 1000, seed = 1, cores = 1, quiet = TRUE)
  draws <- vapply(seq_len(nrow(stan)), function(row) {
    labels <- Filter(Negate(is.na), as.list(stan[row, c("term", "effect", "area")]))
    c(do.call(extract_draws, c(list(fit, stan$variable[row]), labels)))
  }, numeric(4000))
  gap <- (colMeans(draws) - as.double(stan$mean)) / as.double(stan$sd)
  data.frame(
    car, parameters = nrow(stan), rms_gap = sqrt(mean(gap^2)), worst_gap = max(abs(gap)),
    sd_ratio = stats::median(apply(draws, 2, stats::sd) / as.double(stan$sd))
  )
}

found <- rbind(compare("leroux"), compare("proper"))
print(found, digits = 3, row.names = FALSE)
stopifnot(found$rms_gap < 0.08, found$worst_gap < 0.35, abs(found$sd_ratio - 1) < 0.03)
