# Dharamshi et al.'s Table 2, with a country for a state. Portugal's years are those in which the
# municipal deaths add up to the national total.

portugal <- read_panel("portugal_municipalities")
panels <- list(
  "Sweden, counties" = read_panel("sweden_counties"),
  "Sweden, municipalities" = read_panel("sweden_municipalities"),
  "Portugal, municipalities" = portugal[portugal$year %in% 2016:2023, ]
)
# Both models have four components, so that the basis is the same.
models <- list(independent = model_pc(n_components = 4), joint = model_joint())

scores <- vctrs::vec_rbind(.names_to = "panel", !!!lapply(panels, function(data) {
  found <- holdout_validation(
    data, models,
    chains = 2, draws = 250, thin = 4, seed = 1, quiet = TRUE
  )
  cells <- split(attr(found, "predictions"), ~model)
  gain <- cells$joint$log_score - cells$independent$log_score
  # Cells of one area are not independent.
  by_area <- rowsum(gain - mean(gain), cells$joint$area)
  data.frame(found, gain = c(NA, mean(gain)), error = c(NA, sqrt(sum(by_area^2)) / length(gain)))
}))
print(scores, digits = 4, row.names = FALSE)

coverage <- t(scores[c("coverage_80", "coverage_90", "coverage_95")])
stopifnot(
  "An interval covers too little" = coverage > c(0.8, 0.9, 0.95) - 0.01,
  "The joint model predicts worse" = na.omit(scores$gain + 2 * scores$error) > 0
)
