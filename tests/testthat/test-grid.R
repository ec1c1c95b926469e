test_that("a valid table becomes its grid in silence", {
  table <- base_table(c("female", "male"))
  grid <- expect_silent(grid_of(table[rev(seq_len(nrow(table))), ]))
  expect_identical(grid$dims, c(age = 19L, sex = 2L, area = 4L, year = 5L))
  expect_identical(grid$labels$age, base_ages)
  expect_identical(grid$deaths, array(table$deaths, c(19, 2, 4, 5)))
  expect_identical(grid$ages$width, c(1, 4, rep(5, 16), Inf))
  expect_equal(grid$time, 2011:2015)
  expect_null(grid$deaths_upper)
})

test_that("row order, column types and the kind of data frame do not matter", {
  table <- base_table(c("female", "male"))
  expected <- grid_of(table)
  for (variant in table_variants(table)) expect_identical(grid_of(variant), expected)
})

test_that("labels are ordered by number or by code point, whatever their type", {
  table <- base_table()
  areas <- function(labels) {
    grid_of(transform(table, area = labels[match(area, LETTERS)]))$labels$area
  }
  expect_identical(areas(c(10, 9, 1e5, 2)), c(2, 9, 10, 1e5))
  expect_identical(areas(c("10", "9", "100000", "02")), c("02", "9", "10", "100000"))
  expect_identical(areas(c("b", "\u00c5", "Z", "a")), c("Z", "a", "b", "\u00c5"))
})

test_that("default dimensions may be absent, but named columns may not", {
  table <- base_table()
  lone <- table[table$year == 2011 & table$age == "85+", c("area", "deaths", "population")]
  grid <- grid_of(lone, needs = list(age = FALSE))
  expect_identical(grid$dims, c(age = 1L, sex = 1L, area = 4L, year = 1L))
  expect_identical(names(Filter(length, grid$labels)), "area")
  expect_identical(grid$time, 0)
  expect_refusal(grid_of(lone), "no column age")
  expect_refusal(grid_of(table, sex = "race"), "no column race")
  expect_refusal(grid_of(cbind(table, Sex = "f")), "sex = \"Sex\"")
  expect_refusal(grid_of(table, deaths = "population"), "used twice")
  expect_refusal(grid_of(as.matrix(table)), "must be a data frame")
  expect_refusal(grid_of(transform(table, area = I(as.list(area)))), "one number or label")
})

test_that("arbitrary tables give a sound grid or one of the package's errors", {
  withr::local_seed(4)
  sound <- 0
  for (i in 1:80) {
    case <- random_table()
    grid <- tryCatch(
      suppressMessages(suppressWarnings(classes = "submort_warning", grid_of(
        case$data,
        needs = list(family = sample(c("poisson", "binomial"), 1, prob = c(3, 1))),
        suppressed = case$suppressed, absent = case$absent
      ))),
      submort_error = function(e) NULL
    )
    if (is.null(grid)) next
    sound <- sound + 1
    used <- !is.na(grid$deaths)
    upper <- grid$deaths_upper %||% grid$deaths
    expect_true(all(
      identical(dim(grid$deaths), unname(grid$dims)), identical(is.na(upper), !used),
      grid$deaths[used] >= 0, upper[used] >= grid$deaths[used], is.finite(upper[used]),
      grid$population[used] > 0, is.finite(grid$population[used]), is.finite(grid$time)
    ))
  }
  expect_gt(sound, 20)
})
