# Alexander, Zagheni and Barbieri's application, with the 21 counties of Sweden in 1969-2015 for
# the departments of France. As there, the components come from the national curves.

data <- read_panel("sweden_counties")
basis <- mortality_basis(aggregate(cbind(deaths, population) ~ age + sex + year, data, sum))
fit <- fit_subnational(data, model_pc(basis), seed = 1, quiet = TRUE)
tied <- fit_subnational(data, model_pc(basis, constrain_totals = TRUE), seed = 1, quiet = TRUE)

rules <- list(infant = "keyfitz", child = 1.5, ax = "midpoint")
expectancy <- function(fit, ...) do.call(life_expectancy, c(list(fit, ...), rules))
direct <- function(by) {
  tables <- do.call(life_table, c(list(data, by = by), rules))
  tables <- tables[tables$age == "0", ]
  data.frame(tables[by], direct = tables$ex, direct_width = tables$upper - tables$lower)
}

e0 <- cbind(expectancy(fit), tied = expectancy(tied)$estimate)
e0 <- merge(e0, direct(c("area", "sex", "year")))
national <- merge(expectancy(fit, by = c("sex", "year")), direct(c("sex", "year")))
gaps <- rbind(
  "county, model less direct" = e0$estimate - e0$direct,
  "county, constrained less free" = e0$tied - e0$estimate
)
describe <- function(x) c(mean = mean(x), mean_absolute = mean(abs(x)), largest = max(abs(x)))
gaps <- rbind(
  t(apply(gaps, 1, describe)),
  "nation, model less direct" = describe(national$estimate - national$direct)
)
print(round(gaps, 3))

last <- e0[e0$year == 2015 & e0$sex == "male", ]
men <- data[data$year == 2015 & data$sex == "male", ]
last$people <- rowsum(men$population, men$area)[last$area, ]
last <- last[order(last$people)[c(1, nrow(last))], ]
print(last[c("area", "people", "estimate", "lower", "upper", "direct", "direct_width")], digits = 3)

# The spread of the counties, in the first and last ten years.
scales <- extract_draws(fit, "sigma_beta")
decade <- function(years) apply(scales[, , , as.character(years)], 1:3, mean)
early <- decade(1969:1978)
late <- decade(2006:2015)
print(ftable(round(simplify2array(list(
  early = colMeans(early), late = colMeans(late), "P(wider)" = colMeans(late > early)
)), 3)))

curves <- ggplot2::autoplot(fit, area = last$area, sex = "male", year = c(1969, 2015))
save_figure("sweden-curves", curves, height = 6)
save_figure("sweden-scales", ggplot2::autoplot(fit, "parameters", variable = "sigma_beta"))

stopifnot(
  "County e0 is further off than in the paper" = gaps[1, "mean_absolute"] < 0.5,
  "The constraint moves e0" = gaps[2, "mean_absolute"] < 0.1,
  "The counties do not add up to the nation" = gaps[3, "mean_absolute"] < 0.1
)
