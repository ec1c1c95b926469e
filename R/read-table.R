# The steps from files to one table of keys and counts, and from there to the result.

# The `table` of all `paths`, and the bounds on the deaths of its `absent` rows.
read_files <- function(paths, sheets, wanted, spec) {
  parts <- do.call(c, lapply(paths, read_file_tables, sheets, wanted, spec))
  tables <- lapply(parts, `[[`, "table")
  shapes <- unique(lapply(tables, function(table) sort(setdiff(names(table), area_descriptors))))
  if (length(shapes) > 1) {
    stop_join(
      "The files or sheets do not have the same columns",
      paste("Only some have", list_labels(setdiff(unlist(shapes), Reduce(intersect, shapes)))),
      "Export them in one layout. Populations go in `population_file`."
    )
  }
  table <- drop_totals(vctrs::vec_rbind(!!!tables), spec)
  if (nrow(table) == 0) stop_join("No rows are left", "All were totals", "Export the details.")
  if (!is.null(table[["deaths"]])) {
    table[c("lower", "upper", "mark")] <- bound_deaths(table$deaths, spec$suppressed)
    table$deaths <- NULL
  }
  if (any(vapply(parts, `[[`, TRUE, "lexis"))) table <- sum_by_keys(table)
  check_distinct_rows(table, paths)
  table <- drop_aggregate_areas(table, any(vapply(parts, `[[`, TRUE, "eurostat")), spec)
  table <- settle_file_ages(table, spec)
  check_distinct_rows(table, paths)
  absent <- unlist(lapply(parts, `[[`, "absent"))
  list(table = table, absent = if (length(absent) > 0) range(absent))
}

# Of a workbook's sheets, those that hold a table are read if they belong together.
read_file_tables <- function(path, sheets, wanted, spec) {
  found <- read_sheets(path, sheets, spec)
  if (length(found) > 1 && is.null(sheets)) {
    silent <- utils::modifyList(spec, list(note = function(...) NULL, warn = function(...) NULL))
    tried <- lapply(found, function(sheet) {
      tryCatch(read_sheet_table(sheet, wanted, silent), submort_error_no_table = identity)
    })
    usable <- !vapply(tried, inherits, TRUE, "error")
    if (!any(usable)) stop(tried[[which.max(lengths(lapply(found, `[[`, "cells")))]])
    found <- found[usable]
    names <- vapply(found, `[[`, "", "name")
    if (length(found) > 1 && any(lengths(lapply(names, sheet_constant)) == 0)) {
      stop_reading(
        list(file = basename(path)), "has several sheets with tables",
        paste("They are", list_labels(names, 12)), "Choose with `sheet` or `population_sheet`."
      )
    }
    spec$note("Read sheet ", list_labels(names), ".")
  }
  lapply(found, read_sheet_table, wanted, spec)
}

read_sheet_table <- function(sheet, wanted, spec) {
  sheet <- recognise_publisher(sheet, spec)
  layout <- find_layout(sheet, spec)
  spec$found(unlist(lapply(layout$blocks, `[[`, "name")))
  if (!is.null(sheet$publisher)) spec$note(quote_labels(sheet$file), " is ", sheet$publisher, ".")
  body <- filter_body(read_body(sheet, layout, spec), sheet, spec)
  body <- settle_measure(body, sheet, layout$title, wanted, spec)
  values <- plain_count_text(body$values, body$line, sheet, spec)
  keys <- standard_keys(body, sheet, spec)
  table <- keys$table
  table[names(values)] <- values
  for (name in setdiff(names(values), "deaths")) {
    table[[name]] <- map_distinct(table[[name]], text_to_number)
  }
  if (!is.null(values[["population"]])) {
    table$population <- table$population * population_scale(body, layout$title, spec)
  }
  dated <- grepl("1(st)? jan|january 1|31(st)? dec|december 31|pjan|d2jan",
                 fold_text(c(layout$title, sheet$file)))
  if (wanted == "population" && spec$population_date == "mid" && any(dated, sheet$january)) {
    spec$note("The population seems to be counted at the turn of the year: see `population_date`.")
  }
  labelled <- drop_unlabelled(table, keys$others, body$line, sheet, spec)
  table <- standard_labels(vctrs::vec_slice(table, labelled), sheet, spec)
  list(
    table = add_groups(table, vctrs::vec_slice(keys$others, labelled), spec),
    absent = sheet$absent, eurostat = is_publisher(sheet, "Eurostat"),
    lexis = is_publisher(sheet, "Human Mortality") && "cohort" %in% tolower(names(keys$others))
  )
}

# The tibble that the user gets, in a fixed order of rows and columns.
finish_reading <- function(table, spec) {
  if (!is.null(table[["group"]])) {
    into <- if (length(unique(table[["area"]])) > 1) "sex" else "area"
    spec$note("Each such group is ", if (into == "sex") "a level of `sex`." else "an `area`.")
    parts <- table[c(if (into == "sex") intersect("sex", names(table)), "group")]
    if (into == "area") table[area_descriptors] <- NULL
    table[[into]] <- do.call(paste, c(unname(parts), sep = ", "))
  }
  if (is.null(table[["area"]])) table$area <- "All"
  if (!is.null(table[["lower"]])) table$deaths <- format_deaths(table)
  keys <- file_keys(table, "group")
  ranks <- lapply(names(keys), function(key) {
    map_distinct(keys[[key]], function(labels) {
      if (key == "age") label_spans(labels)$start else order(order_labels(labels))
    })
  })
  if (all(grepl("^[0-9]{1,9}$", unique(table[["year"]] %||% "")))) {
    table$year <- as.integer(table$year)
  }
  standard <- c("area", area_descriptors, "year", "sex", "age", "deaths", "population", "mx")
  kept <- setdiff(names(table), c(standard, "group", "lower", "upper", "mark", "restored"))
  table[kept] <- lapply(table[kept], function(text) {
    number <- read_decimal(text, spec$decimal_mark %||% ".")
    is_number <- !is.na(number) & !grepl("^0[0-9]", text)
    if (all(is_number | text %in% c(NA, "", "NA"))) number else text
  })
  table <- table[c(intersect(standard, names(table)), kept)]
  tibble::as_tibble(vctrs::vec_slice(table, do.call(order, ranks)))
}

note_gaps <- function(table, spec) {
  if (is.null(table[["lower"]])) {
    spec$note("It holds death rates and no death counts: a reference for mortality_basis().")
    return()
  }
  hidden <- sum(table$lower < table$upper, na.rm = TRUE)
  if (hidden > 0) spec$note("Suppressed, and kept as text: ", count_of(hidden, "death count"), ".")
  if (anyNA(table$lower)) {
    spec$note("Missing: ", count_of(sum(is.na(table$lower)), "death count"), ".")
  }
  if (is.null(table[["population"]])) {
    spec$note("There is no population. Give a `population_file` before fitting.")
  } else if (anyNA(table$population)) {
    spec$note("Missing: ", count_of(sum(is.na(table$population)), "population"), ".")
    ages <- setdiff(table[["age"]], table[["age"]][!is.na(table$population)])
    if (length(ages) > 0) {
      spec$warn(
        "No population at all for ages ", list_labels(ages), ", so life expectancy cannot be ",
        "trusted. Export wider age groups, such as 85+, or give a `population_file`."
      )
    }
  }
}
