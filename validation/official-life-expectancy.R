# Modelled life expectancy of the Swedish municipalities in 2015-2019 against the publisher's own.
# Those figures are unsmoothed, so in small places the two should differ by the figures' noise.
#
#   Rscript validation/official-life-expectancy.R [pc] [joint]

library(submort)
source("bench/lib/cases.R")

data <- read_panel("sweden_municipalities")
official <- read_panel("sweden_municipalities", "official_e0.csv.gz")
official <- official[official$period == "2015-2019" & !is.na(official$e0), ]
people <- with(data[data$year == 2017, ], tapply(population, area, sum))

agreement <- function(rows) {
  error <- rows$estimate - rows$e0
  data.frame(
    tables = nrow(rows), mean_error = mean(error), rms_error = sqrt(mean(error^2)),
    correlation = cor(rows$estimate, rows$e0),
    within_sex = cor(residuals(lm(estimate ~ sex, rows)), residuals(lm(e0 ~ sex, rows)))
  )
}

models <- commandArgs(trailingOnly = TRUE)
for (model in if (length(models)) models else c("pc", "joint")) {
  fit <- fit_subnational(data, model, region = "region", seed = 1, quiet = TRUE)
  both <- merge(life_expectancy(fit, periods = "2015-2019"), official)
  found <- rbind(all = agreement(both), large = agreement(both[people[both$area] > 1e5, ]))
  cat("\n", model, "; large is over 100,000 people\n", sep = "")
  print(round(found, 3))
  stopifnot(abs(found$mean_error) < 0.25, found$correlation > c(0.9, 0.98))
}
