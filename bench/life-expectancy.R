# The cost of life expectancy for every Swedish municipality, sex and year, beside the cost of
# the joint fit that it summarises. The target is under a tenth.
#
#   Rscript bench/life-expectancy.R

pkgload::load_all(quiet = TRUE, export_all = FALSE, helpers = FALSE)
source("bench/lib/cases.R")
options(mc.cores = 1)

data <- read_panel("sweden_municipalities")
fitting <- cpu_seconds(fit <- fit_subnational(data, "joint", seed = 1, quiet = TRUE))
draws <- length(extract_draws(fit, "mx", area = "0114", sex = "male", age = "0", year = 2019))

calls <- alist(
  life_expectancy(fit), life_expectancy(fit, by = c("region", "sex")),
  life_expectancy(fit, open = "kannisto"), standardised_rates(fit), rank_areas(fit),
  compare_mortality(fit, "region"), mortality_rates(fit), life_table(fit), predict(fit, 9)
)
seconds <- vapply(calls, function(call) median(replicate(3, cpu_seconds(eval(call)))), 0)

cat(sprintf("The fit: %.1f CPU s for %d cells and %d draws\n\n", fitting, nrow(data), draws))
print(data.frame(
  call = vapply(calls, deparse1, ""), cpu_s = round(seconds, 2),
  ns_per_cell_draw = round(1e9 * seconds / nrow(data) / draws, 1),
  share_of_fit = round(seconds / fitting, 3)
), right = FALSE, row.names = FALSE)

if (seconds[1] >= fitting / 10) stop("Life expectancy took a tenth of the fit.", call. = FALSE)
