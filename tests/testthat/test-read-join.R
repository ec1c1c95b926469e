clean <- clean_table()
deaths <- table_lines(clean[-6])

test_that("files in different layouts and spellings are joined", {
  population <- transform(clean, sex = toupper(substr(sex, 1, 1)), area = as.integer(area))
  population$age <- c("<1", "1 to 4 years", "5 to 64 years", "65 and over")
  expect_identical(
    read_lines_as(deaths, table_lines(widen(population, "population", "year"), ";")), clean
  )
})

test_that("age groups that nest are summed, suppressed counts included", {
  lines <- c("area,age,deaths", "A,0,Suppressed", "A,1-4,12", "A,5-14,20", "A,15+,300")
  population <- c(
    "area,age,population", "A,0-4,50", "A,5-9,60", "A,10-14,70", "A,15-64,800", "A,65+,90"
  )
  expect_identical(read_lines_as(lines, population), tibble::tibble(
    area = "A", age = c("0-4", "5-14", "15+"), deaths = c("12-21", "20", "300"),
    population = c(50, 130, 890)
  ))
  expect_refusal(
    read_lines_as(lines, c("area,age,population", "A,0-9,50", "A,10+,60")), "do not nest",
    "\"5-14\""
  )
  expect_refusal(read_lines_as(lines, population[-6]), "do not nest", "\"15+\"")
  expect_refusal(read_lines_as(lines, population[-3]), "do not nest", "\"5-14\"")
  infants <- read_lines_as(c("area,age,deaths", "A,0,3"), c("area,age,pop", "A,0,70", "A,1+,900"))
  expect_identical(infants$population, 70)
})

test_that("a population with more detail is summed, and one with less is refused", {
  population <- table_lines(clean[-5])
  total <- read_lines_as(c("area,year,deaths", "0114,2018-2020,70"), population)
  expect_identical(total$population, sum(clean$population[clean$area == "0114"]))
  expect_refusal(read_lines_as(c("area,deaths", "0114,70"), population), "by year", "where")
  expect_refusal(read_lines_as(deaths, table_lines(clean[clean$sex == "male", -c(3, 5)])), "by sex")
  expect_refusal(read_lines_as(deaths, gsub("^([02])", "X\\1", population)), "no area in common")
  expect_warning(read_lines_as(deaths, population[1:49]), "2584")
  expect_refusal(read_lines_as(population, deaths), "no death counts")
})

test_that("absent rows get their population, and the meaning that is asked for", {
  zeros <- clean$deaths == 0
  expect_gt(sum(zeros), 0)
  read <- function(...) read_lines_as(table_lines(clean[!zeros, -6]), table_lines(clean[-5]), ...)
  expect_identical(read(), with_values(clean, "deaths", zeros, NA))
  expect_identical(read(absent = "zero"), clean)
  expect_identical(unique(read(absent = "suppressed", suppressed = c(0, 4))$deaths[zeros]), "0-4")
})

test_that("populations at the turn of the year can be averaged", {
  read <- function(date) {
    read_lines_as(
      c("area,year,deaths", "A,2019,1", "A,2020,2"), c("area,2019,2020,2021", "A,100,200,400"),
      population_date = date
    )$population
  }
  expect_identical(read("mid"), c(100, 200))
  expect_identical(read("start"), c(150, 300))
  expect_identical(read("end"), c(100, 150))
})
