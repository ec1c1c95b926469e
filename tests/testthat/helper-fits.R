# Small fits that tests share. Each is sampled once, when it is first asked for.

# Six areas in two regions, both sexes and four years.
small_table <- function() {
  areas <- unique(example_mortality[c("region", "area")])
  kept <- unlist(lapply(split(areas$area, areas$region), utils::head, 3))
  example_mortality[example_mortality$area %in% kept & example_mortality$year %in% 2016:2019, ]
}

remembered <- new.env()

# The value of `code`, evaluated only the first time that `name` is asked for.
remember <- function(name, code) {
  if (is.null(remembered[[name]])) remembered[[name]] <- code
  remembered[[name]]
}

# 200 draws of `"pc"` or `"joint"` on small_table(): too few to judge convergence by.
small_fit <- function(model = "pc") {
  remember(model, suppressWarnings(fit_subnational(
    small_table(), model,
    region = "region", chains = 2, draws = 100, warmup = 100, thin = 1, cores = 1, seed = 1,
    quiet = TRUE
  )))
}
