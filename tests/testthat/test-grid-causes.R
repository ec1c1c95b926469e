data <- layered_table()
whole <- transform(as.data.frame(small_table()), cause = "All causes")
renamed <- function(data, ...) {
  labels <- c(...)
  data$cause <- ifelse(data$cause %in% names(labels), labels[data$cause], data$cause)
  data
}

test_that("ordinary tables by cause and subgroup are silent, in any order", {
  both <- layered_table(subgroups = TRUE)
  grid <- expect_silent(layered_grid(both))
  expect_equal(layered_grid(both[rev(seq_len(nrow(both))), ])$deaths, grid$deaths)
  one <- both[both$cause == "injury" & both$subgroup == "most", !names(both) %in% layer_dims]
  parts <- c("dims", "labels", "deaths", "population")
  expect_equal(layer_grid(grid, 5)[parts], layered_grid(one)[parts])
  expect_equal(all_cause_grid(layered_grid(data))[parts], layered_grid(small_table())[parts])
  unknown <- layered_grid(renamed(data, injury = "Unknown"))
  expect_equal(sum(unknown$deaths), sum(data$deaths))
})

test_that("an area whose deaths have lost their cause is warned of, until it has totals", {
  north <- subset(as.data.frame(example_mortality), region == "North" & year > 2018)
  table <- layered_table(data = north)
  area <- names(which.max(tapply(table$deaths, as.character(table$area), sum)))
  # Moves a share of the area's deaths to the cause `to`.
  blank <- function(share, to) {
    lost <- round(share * table$deaths) * (table$area == area)
    table$deaths <- table$deaths - lost
    table$deaths[table$cause == to] <- table$deaths[table$cause == to] + colSums(matrix(lost, 3))
    table
  }
  unknown <- renamed(blank(0.3, "injury"), injury = "Ill-defined")
  expect_warning(layered_grid(unknown), paste0("1 area.*", area), class = "submort_warning_lost")
  expect_warning(layered_grid(blank(1, "other")), "100%", class = "submort_warning_lost")
  expect_no_warning(layered_grid(blank(0.5, "other")))
  expect_no_warning(layered_grid(blank(0.3, "injury")))
  unknown$deaths[unknown$area == area] <- NA
  expect_no_warning(suppressMessages(layered_grid(unknown)))
  unknown$deaths[unknown$cause == "cancer"] <- NA
  expect_no_warning(suppressMessages(layered_grid(unknown)))
})

test_that("causes share one population", {
  expect_error(layered_grid(transform(data, population = population * 1:3)), "subgroup")
  sparse <- data[data$deaths > 0 | data$cause == "other", ]
  expect_warning(suppressMessages(layered_grid(sparse)), "absent = ")
  filled <- suppressMessages(layered_grid(sparse, absent = "zero"))
  expect_equal(filled[c("deaths", "population")], layered_grid(data)[c("deaths", "population")])
  names(data)[names(data) == "cause"] <- "subgroup"
  expect_warning(layered_grid(data), class = "submort_warning_subgroup")
})

test_that("no death is counted twice", {
  expect_message(grid <- layered_grid(rbind(data, whole)), "All causes")
  expect_equal(grid$deaths, layered_grid(data)$deaths)
  refused <- function(data, text) {
    expect_error(suppressMessages(layered_grid(data)), text, class = "submort_error_cause")
  }
  refused(rbind(data, transform(whole, cause = "Everything")), "is the sum of")
  lung <- transform(data[data$cause == "cancer", ], cause = "lung cancer", deaths = deaths %/% 3)
  refused(rbind(data, lung), "is a part of")
  refused(renamed(rbind(data, lung), cancer = "C00-C97", `lung cancer` = "C33-C34"), "is a part of")
  refused(rbind(renamed(rbind(data, lung), `lung cancer` = "bronchus"), whole), "add up to")
})

test_that("causes that leave deaths out are told of, and again with every life table", {
  some <- data[data$cause != "other", ]
  few <- renamed(data[data$cause == "injury", ], injury = "A")
  tables <- list(some, rbind(renamed(some, cancer = "other"), whole), few)
  for (table in tables) {
    expect_match(testthat::capture_messages(layered_grid(table)), "remainder", all = FALSE)
  }
  fit <- made_up_layers(some)
  expect_warning(life_expectancy(fit), "remainder", class = "submort_warning_causes")
  expect_silent(mortality_rates(fit))
  covering <- rbind(renamed(data, other = "heart"), whole)
  expect_null(suppressMessages(layered_grid(covering))$causes_lacking)
})
