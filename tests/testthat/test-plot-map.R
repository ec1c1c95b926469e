skip_if_not_installed("sf")

squares <- function(...) {
  table <- data.frame(...)
  box <- sf::st_bbox(c(xmin = 0, ymin = 0, xmax = nrow(table), ymax = 1))
  sf::st_sf(table, geometry = sf::st_make_grid(box, n = c(nrow(table), 1)))
}

test_that("polygons are matched by label, in a panel for each key that varies", {
  table <- life_expectancy(small_fit(), draws = TRUE)
  polygons <- squares(code = 1:7, name = c("Nowhere", rev(unique(table$area))))
  data <- drawn(plot_map(table, polygons, year = 2017))$data
  expect_equal(levels(data$panel), c("female", "male"))
  male <- table[table$year == 2017 & table$sex == "male", ]
  expect_equal(data$value[data$panel == "male"], c(NA, rev(male$estimate)))
  expect_equal(nlevels(plot_map(table, polygons)$data$panel), 8)
})

test_that("a region colours all its polygons", {
  table <- life_expectancy(small_fit(), by = "region")
  polygons <- squares(region = c("South", "North", "South"))
  expect_equal(plot_map(table, polygons, key = "region")$data$value, table$estimate[c(2, 1, 2)])
})

test_that("a scale of two colours is palest at its midpoint", {
  palest <- function(values, value = "estimate", ...) {
    table <- rlang::set_names(data.frame(1:3, values), c("area", value))
    fill <- layers_of(plot_map(table, squares(area = 1:3), value, ...), "GeomSf")[[1]]$fill
    which(apply(grDevices::col2rgb(fill), 2, min) > 240)
  }
  expect_equal(palest(c(-1, 0, 5)), 2)
  expect_equal(palest(c(0.5, 0.8, 1), "probability"), 1)
  expect_equal(palest(c(0.5, 0.8, 1), midpoint = 1), 3)
  expect_length(palest(c(0.5, 0.8, 1)), 0)
})

test_that("unmatched and repeated areas are named", {
  table <- data.frame(area = c("01", "02", "10"), estimate = 1:3 / 2)
  expect_message(plot_map(table, squares(id = c("01", "02"))), "10", class = "submort_message")
  expect_error(plot_map(table, squares(id = c(1, 2, 10))), "leading zeros")
  expect_error(plot_map(table, squares(id = "A")), class = "submort_error_unmatched")
  expect_error(plot_map(table[c(1, 1), ], squares(id = "01")), class = "submort_error_duplicate")
  expect_error(plot_map(table, table), "sf table")
  expect_error(plot_map(table, squares(id = "01"), "rank"), "rank")
})
