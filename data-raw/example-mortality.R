# Simulates `example_mortality`. Run it from the top folder:
#
#   Rscript data-raw/example-mortality.R

set.seed(2022)

ages <- data.frame(
  age = c("0", "1-4", paste0(seq(5, 80, 5), "-", seq(9, 84, 5)), "85+"),
  midpoint = c(0.5, 3, seq(7.5, 82.5, 5), 90),
  width = c(1, 4, rep(5, 16), 7)
)
areas <- data.frame(
  area = c(
    "Alder", "Ash", "Aspen", "Beech", "Birch", "Cedar", "Cherry", "Elder", "Elm", "Fir", "Hazel",
    "Holly", "Juniper", "Larch", "Laurel", "Lime", "Maple", "Oak", "Pine", "Poplar", "Rowan",
    "Spruce", "Willow", "Yew"
  ),
  region = rep(c("North", "South"), each = 12),
  size = sample(round(exp(seq(log(2500), log(400000), length.out = 24))))
)
areas$setting <- ifelse(areas$size > 50000, "urban", "rural")
areas$level <- rnorm(24, ifelse(areas$region == "North", 0.08, -0.08), 0.15)
areas$hump <- rnorm(24, ifelse(areas$setting == "rural", 0.2, -0.2), 0.2)
areas$ageing <- rnorm(24, ifelse(areas$setting == "rural", 0.2, -0.2), 0.1)

cells <- expand.grid(
  age = ages$age, sex = c("female", "male"), year = 2015:2022, area = areas$area,
  stringsAsFactors = FALSE
)
cells <- cbind(
  cells, ages[match(cells$age, ages$age), -1], areas[match(cells$area, areas$area), -1]
)

# Childhood, an accident hump and old age, with area differences that fade with age.
male <- cells$sex == "male"
x <- cells$midpoint
childhood <- ifelse(x < 1, 0.0032, 0.0003 * exp(-0.25 * x)) + 0.00005
hump <- ifelse(male, 0.0006, 0.00015) * exp(cells$hump - 6 * log(x / 24)^2)
old_age <- ifelse(male, 0.000022, 0.000008) * exp(ifelse(male, 0.099, 0.107) * x)
mx <- (childhood * ifelse(male, 1.2, 1) + hump + old_age) * exp(
  cells$level * pmin(1, (105 - x) / 50) - 0.015 * (cells$year - 2018) +
    0.08 * (cells$year == 2020 & x > 60) + rnorm(nrow(cells), 0, 0.03)
)

share <- cells$width / 165 * exp(-(x / ifelse(male, 84, 88))^7 + cells$ageing * (x - 42) / 42)
cells$population <- round(cells$size * share * 1.004^(cells$year - 2015))
cells$deaths <- rpois(nrow(cells), cells$population * mx)

example_mortality <- tibble::as_tibble(
  cells[c("region", "area", "setting", "year", "sex", "age", "deaths", "population")]
)
save(example_mortality, file = "data/example_mortality.rda", compress = "xz")
