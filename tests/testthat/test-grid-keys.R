test_that("several spellings of a label are never several groups", {
  table <- base_table(c("Female", "Male"))
  male <- which(table$sex == "Male")
  expect_refusal(
    grid_of(with_values(table, "sex", male[1:2], c("male ", "MALE"))),
    "\"MALE\", \"Male\", \"male \""
  )
  expect_refusal(grid_of(with_values(table, "sex", male[1], "M")), "\"M\", \"Male\"")
  expect_refusal(grid_of(with_values(table, "area", 1, "a ")), "\"A\", \"a \"")
  codes <- with_values(table, "area", table$area == "B", "a")
  expect_identical(grid_of(codes)$labels$area, c("A", "C", "D", "a"))
})

test_that("missing labels and broken text are refused", {
  table <- base_table()
  expect_refusal(
    grid_of(with_values(table, "area", 2:3, NA)), "area has missing", "2 rows", "\"1-4\""
  )
  expect_refusal(grid_of(with_values(table, "age", 2, " ")), "age has missing")
  broken <- `Encoding<-`(rawToChar(as.raw(c(0x41, 0xf6))), "UTF-8")
  expect_refusal(grid_of(with_values(table, "area", 1, broken)), "encoding", "A<f6>")
})

test_that("two rows for a cell are refused, with the column that tells them apart", {
  table <- base_table()
  expect_refusal(grid_of(table[c(1:380, 21), ]), "1 cell: age \"1-4\", area \"B\", year 2011")
  by_race <- rbind(cbind(table, race = "x"), cbind(table, race = "y"))
  expect_refusal(grid_of(by_race), "380 cells", "\"race\"")
  expect_identical(grid_of(by_race, sex = "race")$labels$sex, c("x", "y"))
})

test_that("awkward labels come back unchanged, in the grid and in messages", {
  table <- base_table()
  table$area <- awkward_labels[match(table$area, LETTERS)]
  expect_setequal(grid_of(table)$labels$area, awkward_labels)
  skip_if_not(l10n_info()$`UTF-8`)
  for (label in awkward_labels) {
    row <- match(label, table$area)
    expect_refusal(grid_of(with_values(table, "deaths", row, -1)), label)
    expect_parts(said_by(grid_of(table[-row, ])), label)
    expect_parts(said_by(grid_of(with_values(table, "population", row + 18, 0))), label)
    expect_refusal(grid_of(table, area = label), label)
  }
})
