wonder_lines <- function(sep, rows, zeros = "True", suppressed = "True") {
  header <- c(
    "\"Notes\"|\"County\"|\"County Code\"|\"Ten-Year Age Groups\"|\"Ten-Year Age Groups Code\"|",
    "\"Year\"|\"Year Code\"|Deaths|Population|Crude Rate"
  )
  c(
    gsub(
      "|", sep, c(paste(header, collapse = ""), rows, "\"Total\"|||||||900|90000|1.0"), fixed = TRUE
    ),
    "\"---\"", "\"Dataset: Simulated, 1999-2020\"", paste0("\"Show Zero Values: ", zeros, "\""),
    paste0("\"Show Suppressed: ", suppressed, "\""), "\"---\"", "Caveats:", "\"1. A \"\"note\"\".\""
  )
}

wonder_rows <- sprintf(
  "|\"%s\"|\"%s\"|\"%s\"|\"%s\"|\"%d \"|\"%5$d\"|%s|%s|%s",
  rep(c("First County, AL", "Second County, CA"), each = 6), rep(c("01001", "06003"), each = 6),
  rep(c("< 1 year", "1-4 years"), each = 3), rep(c("1", "1-4"), each = 3), 2018:2020,
  c(12, "Suppressed", 14, 30, 0, 31, 10, 11, "Missing", 25, 26, 27),
  c(100, 150, 300, 400, 400, 400, 500, 500, "Missing", 600, 600, 600),
  c("Unreliable", "Suppressed", "12.5")
)

test_that("both kinds of CDC WONDER export are read", {
  extra <- c(
    "|\"First County, AL\"|\"01001\"|\"Not Stated\"|\"NS\"|\"2018\"|\"2018\"|10|Not Applicable|",
    "\"Total\"|\"First County, AL\"|\"01001\"|||||97|1750|3.2"
  )
  read <- read_lines_as(wonder_lines("\t", c(wonder_rows, extra)))
  expect_identical(read_lines_as(wonder_lines(",", c(wonder_rows, extra))), read)
  expect_identical(read_lines_as(sub("\"0([16])", "\"\\1", wonder_lines(",", wonder_rows))), read)
  expect_identical(unique(read$area), c("01001", "06003"))
  expect_identical(unique(read$region), c("AL", "CA"))
  expect_identical(unique(read$age), c("0", "1-4"))
  expect_identical(read$deaths[1:6], c("12", "30", "Suppressed", "0", "14", "31"))
  grid <- suppressMessages(grid_of(read))
  expect_identical(c(grid$deaths[1, 1, 1, 2], grid$deaths_upper[1, 1, 1, 2]), c(1, 9))
  expect_identical(grid$deaths[1, 1, 2, 3], NA_real_)
})

test_that("rows that CDC WONDER hid are restored as its notes say", {
  restored <- function(...) {
    read <- suppressWarnings(read_lines_as(wonder_lines("\t", wonder_rows[-2], ...)))
    as.list(read[3, c("deaths", "population")])
  }
  expect_identical(restored("False", "False"), list(deaths = "0-9", population = 200))
  expect_identical(restored("True", "False"), list(deaths = "1-9", population = 200))
  expect_identical(restored("False", "True"), list(deaths = 0, population = 200))
  expect_warning(
    read_lines_as(wonder_lines("\t", wonder_rows[-(1:3)], "False", "True")), "cannot be restored"
  )
})

hmd_lines <- function(title, header, ...) {
  c(
    paste0("Ruritania, ", title, "\tLast modified: 01 Jan 2020;  Methods Protocol: v6 (2017)"), "",
    header, ...
  )
}

test_that("Human Mortality Database deaths are joined with their exposures", {
  header <- "  Year          Age             Female            Male           Total"
  deaths <- hmd_lines(
    "Deaths (period 5x1), ", header, "  2000  0  10.50  12.00  22.50", "  2000  1+  900.00  .  ."
  )
  exposures <- hmd_lines(
    "Exposure to risk (period 1x1), ", header,
    "  2000  0  1000.25  1100.00  2100.25", "  2000  1  10.00  20.00  30.00",
    "  2000  2+  5000.00  6000.00  11000.00"
  )
  expect_identical(read_lines_as(deaths, exposures), tibble::tibble(
    area = "Ruritania", year = 2000L, sex = rep(c("female", "male"), each = 2),
    age = c("0", "1+", "0", "1+"), deaths = c(10.5, 900, 12, NA),
    population = c(1000.25, 5010, 1100, 6020)
  ))
  expect_refusal(read_lines_as(exposures), "no death counts")
  lexis <- hmd_lines(
    "Deaths (Lexis triangle)", "Year Age Cohort Female Male Total",
    "2000 0 2000 1.00 2.00 3.00", "2000 0 1999 4.00 5.00 9.00"
  )
  expect_identical(read_lines_as(lexis)$deaths, c(5, 7))
})

test_that("life tables and rates come back as mx", {
  life <- hmd_lines(
    "Life tables (period 1x5), Females", "  Year  Age  mx  qx  ax  lx  dx  Lx  Tx  ex",
    "2000-2004  0  0.00400  0.00399  0.14  100000  399  99657  8000000  80.00",
    "2000-2004  1+  0.01260  1.00000  79.30  99601  99601  7900343  7900343  79.32"
  )
  expect_identical(read_lines_as(life), tibble::tibble(
    area = "Ruritania", year = "2000-2004", sex = "female", age = c("0", "1+"),
    mx = c(0.004, 0.0126)
  ))
  rates <- hmd_lines(
    "Death rates (period 1x1), ", "Year Age Female Male Total", "2000 110+ 0.750000 . 0.750000"
  )
  expect_identical(read_lines_as(rates)$mx, c(0.75, NA))
  states <- c(
    "PopName,Sex,Year,Age,mx,qx,ex", "AK,f,1990,0,0.0091,0.009,77", "AK,m,1990,0,0.011,0.01,71"
  )
  expect_identical(read_lines_as(states)[c("area", "sex", "mx")], tibble::tibble(
    area = "AK", sex = c("female", "male"), mx = c(0.0091, 0.011)
  ))
})

eurostat_lines <- function(...) {
  c("freq,unit,sex,age,geo\\TIME_PERIOD\t2018 \t2019 ", paste0("A,NR,", c(...)))
}

test_that("Eurostat's keys, flags, totals and levels are sorted out", {
  read <- read_lines_as(eurostat_lines(
    "F,Y_LT1,SE11\t4 p\t5 ", "F,Y1-4,SE11\t: \t2 bep", "F,Y_LT5,SE11\t6 \t7 ",
    "F,Y_GE5,SE11\t90 \t: c",
    "F,TOTAL,SE11\t96 \t99 ", "F,UNK,SE11\t0 \t0 ", "T,Y_LT1,SE11\t9 \t9 ", "M,Y_LT1,SE11\t5 \t4 ",
    "F,Y_LT1,SE1\t40 \t50 ", "F,Y_LT1,SE\t80 \t90 ", "F,Y_LT1,EU27_2020\t800 \t900 "
  ))
  expect_identical(unique(read$area), "SE11")
  expect_identical(read$age[1:3], c("0", "1-4", "5+"))
  expect_identical(read$deaths, c(4, NA, 90, 5, 5, 2, NA, 4))
  expect_refusal(
    read_lines_as(c("unit,sex,age,geo\\time\t2018", "YR,F,Y1,SE\t83 ")), "no death counts", "\"YR\""
  )
})

test_that("Eurostat's open age group may change from year to year", {
  read <- read_lines_as(eurostat_lines(
    "F,Y83,SE\t1 \t2 ", "F,Y84,SE\t3 \t4 ", "F,Y85,SE\t: \t5 ", "F,Y86,SE\t: \t6 ",
    "F,Y_OPEN,SE\t70 \t80 "
  ))
  expect_identical(read$age, rep(c("83", "84", "85+"), 2))
  expect_identical(read$deaths, c(1, 3, 70, 2, 4, 91))
})

test_that("Eurostat's CSV and spreadsheet layouts are read", {
  expected <- tibble::tibble(area = "SE11", year = 2018:2019, deaths = c(40, 50))
  sdmx <- c(
    "DATAFLOW,LAST UPDATE,freq,unit,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
    paste0("ESTAT:X(1.0),01/02/24 23:00:00,A,NR,T,TOTAL,SE11,", c("2018,40,", "2019,50,p"))
  )
  expect_identical(read_lines_as(sdmx), expected)
  sheet <- c(
    "Dataset:;Deaths by region", "", "Time frequency;;Annual", "Sex;;Total", "",
    "TIME;2018;;2019;", "GEO (Codes);;;;", "SE11;40;;50;p", "", "Special value", ":;not available"
  )
  expect_identical(read_lines_as(sheet), expected)
})
