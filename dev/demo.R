# The worked example: life expectancy in 24 simulated areas, as a table and a plot.

library(submort)

fit <- fit_subnational(example_mortality, "joint", region = "region", seed = 1)
print(fit)

e0 <- life_expectancy(fit)
print(e0[e0$year == 2022, ], n = 20)

picture <- ggplot2::ggplot(e0, ggplot2::aes(year, estimate, colour = sex, fill = sex)) +
  ggplot2::geom_ribbon(ggplot2::aes(ymin = lower, ymax = upper), colour = NA, alpha = 0.2) +
  ggplot2::geom_line() +
  ggplot2::facet_wrap(~area, ncol = 6)
ggplot2::ggsave("output/life-expectancy.png", picture, width = 10, height = 7, dpi = 150)
cat("The plot is in output/life-expectancy.png\n")
