# The cost of life expectancy for every Swedish municipality, sex and year, beside the cost of
# the joint fit that it summarises. The target is under a tenth.
#
#   Rscript bench/life-expectancy.R

library(submort)
source("bench/lib/cases.R")
options(mc.cores = 1)

data <- read_panel("sweden_municipalities")
draws <- 1000
# Naming the draws stops the fit from running again for longer, which would flatter the ratio.
fitting <- cpu_seconds(
  fit <- fit_subnational(data, "joint", region = "region", draws = draws / 4, seed = 1)
)

calls <- alist(
  life_expectancy(fit), life_expectancy(fit, by = c("region", "sex")),
  life_expectancy(fit, open = "kannisto"), standardised_rates(fit), rank_areas(fit),
  compare_mortality(fit, "region"), mortality_rates(fit), life_table(fit), predict(fit, 9)
)
seconds <- vapply(calls, function(call) cpu_seconds(eval(call)), 0)
seconds[1] <- median(replicate(5, cpu_seconds(life_expectancy(fit))))

cat(sprintf("The fit: %.1f CPU s for %d cells and %d draws\n\n", fitting, nrow(data), draws))
print(data.frame(
  call = vapply(calls, deparse1, ""), cpu_s = round(seconds, 2),
  ns_per_cell_draw = round(1e9 * seconds / nrow(data) / draws, 1),
  share_of_fit = round(seconds / fitting, 3)
), right = FALSE, row.names = FALSE)

if (seconds[1] >= fitting / 10) stop("Life expectancy took a tenth of the fit.", call. = FALSE)
