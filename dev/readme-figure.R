# Draws man/figures/README-overview.png from the simulated `example_mortality`. Run it from the
# top folder:
#
#   Rscript dev/readme-figure.R

library(submort)

fit <- fit_subnational(example_mortality, "spacetime", seed = 1, quiet = TRUE)
people <- sort(with(example_mortality, tapply(population, area, sum)))
areas <- names(people)[c(2, 12, 24)]

rates <- ggplot2::autoplot(fit, area = areas) +
  ggplot2::labs(subtitle = "Observed and fitted death rates, 2022", caption = NULL) +
  ggplot2::theme(legend.position = "none")
trend <- ggplot2::autoplot(fit, "trend", area = areas, forecast = predict(fit, 4, seed = 1)) +
  ggplot2::labs(
    subtitle = "Life expectancy in the same areas, with a forecast",
    caption = "Simulated data. Medians with 95% intervals. Zero counts are in the grey strip."
  )

path <- "man/figures/README-overview.png"
dir.create(dirname(path), showWarnings = FALSE)
ggplot2::ggsave(
  path, rbind(ggplot2::ggplotGrob(rates), ggplot2::ggplotGrob(trend)),
  width = 8.4, height = 6.1, dpi = 125, bg = "white"
)
stopifnot(file.size(path) < 150e3)
