# From a body's label columns to the standard keys. The result is a data frame with
# some of the keys, the columns that describe areas, and those the user keeps.

file_key_names <- c("area", "year", "sex", "group", "age")

file_keys <- function(table, without = NULL) {
  table[setdiff(intersect(file_key_names, names(table)), without)]
}

# Gives roles to columns without a name, by what they hold.
infer_roles <- function(body) {
  tests <- list(
    sex = function(x) !is.na(sex_meaning(x)), year = is_year_label,
    age = function(x) age_bounds(x)$known & any(grepl("[^0-9]", x) | x == "0")
  )
  unnamed <- which(body$roles == "unnamed")
  body$roles[unnamed] <- NA
  for (role in setdiff(names(tests), body$roles)) {
    fits <- Find(function(k) {
      labels <- unique(body$labels[[k]])
      is.na(body$roles[k]) && mean(tests[[role]](labels[!is_total_label(labels, role)])) > 0.9
    }, rev(unnamed))
    body$roles[fits] <- role
  }
  if (!"area" %in% body$roles) {
    keys <- body$labels[!is.na(body$roles)]
    rest <- Filter(function(k) {
      is.na(body$roles[k]) && !any(vapply(keys, is_determined, TRUE, x = body$labels[[k]]))
    }, unnamed)
    body$roles[rest] <- "area"
  }
  body
}

# Of the geographic columns, the finest is the area, by its code if it has one.
choose_areas <- function(labels, sheet) {
  for (name in names(labels)) labels[[name]] <- pad_fips(labels[[name]], name, sheet)
  size <- vapply(labels, vctrs::vec_unique_count, 0L)
  coded <- vapply(labels, function(x) mean(grepl("[0-9]", unique(x))) > 0.9, TRUE)
  best <- order(fold_text(names(labels)) != "area", -size, !coded)[1]
  area <- labels[[best]]
  nested <- vapply(labels, is_determined, TRUE, area) & seq_along(labels) != best
  twin <- which(nested & !coded & size > 0.5 * size[best] & tolower(names(labels)) != "region")[1]
  coarser <- setdiff(which(nested & (size < size[best] | tolower(names(labels)) == "region")), twin)
  chosen <- c(area = best, area_name = unname(twin), region = coarser[order(-size[coarser])][1])
  chosen <- chosen[!is.na(chosen)]
  columns <- rlang::set_names(as.list(labels)[chosen], names(chosen))
  if (mean(grepl("^[0-9]+ +\\D", unique(area))) > 0.9) {
    columns$area_code <- map_distinct(area, function(x) sub(" .*", "", x))
  }
  if (is.null(columns$region) && is_publisher(sheet, "WONDER") &&
        all(grepl(", [A-Z]{2}$", unique(columns$area_name %||% "")))) {
    columns$region <- map_distinct(columns$area_name, function(x) sub(".*, ", "", x))
  }
  list(columns = columns, from = rlang::set_names(names(labels)[chosen], names(chosen)))
}

# The `table` of keys, and the `others` among the label columns.
standard_keys <- function(body, sheet, spec) {
  body <- infer_roles(body)
  table <- list()
  from <- character()
  if ("area" %in% body$roles) {
    areas <- choose_areas(body$labels[body$roles %in% "area"], sheet)
    table <- areas$columns
    from <- areas$from
  }
  for (role in intersect(c("region", "year", "sex", "age"), body$roles)) {
    candidates <- body$labels[body$roles %in% role]
    size <- vapply(candidates, vctrs::vec_unique_count, 0L)
    best <- order(fold_text(names(candidates)) != role, -size)[1]
    table[[role]] <- candidates[[best]]
    from[[role]] <- names(candidates)[best]
  }
  constants <- c(sheet$constants, sheet_constant(sheet$name))
  for (role in setdiff(names(constants), names(table))) {
    table[[role]] <- rep(constants[[role]], length(body$line))
  }
  renamed <- from[fold_text(from) != names(from)]
  if (length(renamed) > 0) {
    spec$note("Took ", paste(names(renamed), "from", quote_labels(renamed), collapse = ", "), ".")
  }
  if (length(body$across) > 0) {
    spec$note("Took ", paste(body$across, collapse = " and "), " from the column headings.")
  }
  others <- body$labels[setdiff(names(body$labels), from)]
  kept <- fold_text(names(others)) %in% fold_text(spec$keep) & !names(others) %in% names(table)
  table <- vctrs::new_data_frame(c(table, others[kept]), length(body$line))
  list(table = table, others = others)
}

# A sheet called "2019" or "Males" gives that key to all its rows.
sheet_constant <- function(name) {
  if (is.null(name)) {
    NULL
  } else if (is_year_label(name)) {
    c(year = name)
  } else if (nchar(name) > 1 && !is.na(sex_meaning(name))) {
    c(sex = name)
  }
}

# One spelling for the sexes and the years, so that files can be matched.
standard_labels <- function(table, sheet, spec) {
  if (!is.null(table[["sex"]])) {
    table$sex <- map_distinct(table$sex, function(labels) {
      meaning <- sex_meaning(sub("[.]$", "", labels))
      if (all(!is.na(meaning) | is_total_label(labels, "sex"))) {
        return(ifelse(is.na(meaning), labels, meaning))
      }
      check_spellings(list(labels = labels, column = "sex"))
      labels
    })
  }
  if (!is.null(table[["year"]])) {
    table$year <- map_distinct(table$year, function(labels) {
      partial <- grepl("partial", labels, ignore.case = TRUE)
      if (any(partial)) {
        spec$warn("The deaths of ", list_labels(labels[partial]), " cover only part of the year.")
      }
      bounds <- year_bounds(labels)
      bad <- is.na(bounds$first) & !is_total_label(labels, "year")
      if (any(bad) && !all(bad & grepl(total_pattern, fold_text(labels)))) {
        stop_reading(
          sheet, "has years that cannot be read", paste("Found", list_labels(labels[bad])),
          "Write years like 2010 or 2010-2014, or name the right column in `year`."
        )
      }
      last <- ifelse(bounds$last > bounds$first, paste0("-", bounds$last), "")
      ifelse(is.na(bounds$first), labels, paste0(label_text(bounds$first), last))
    })
  }
  table
}

# Rows with a blank key are totals if another label says so, and else a fault.
drop_unlabelled <- function(table, others, line, sheet, spec) {
  blank <- Reduce(`|`, lapply(file_keys(table), `==`, ""), logical(nrow(table)))
  labels <- vctrs::vec_slice(
    vctrs::vec_cbind(file_keys(table), others, .name_repair = "minimal"), blank
  )
  total <- Reduce(`|`, lapply(labels, function(x) grepl(total_pattern, fold_text(x))), FALSE)
  if (any(blank) && !all(total)) {
    stop_reading(
      sheet, "has counts without a label for their area, year, sex or age",
      paste("See row", list_labels(unique(line[blank][!total]))),
      "Fill in the labels, or remove these rows."
    )
  }
  if (any(blank)) spec$note("Left out ", count_of(sum(blank), "row"), " of totals.")
  !blank
}

# Where the keys do not tell rows apart, other columns must: race, say, or cause.
# One with a total keeps only that. The rest make up the key `group`.
add_groups <- function(table, others, spec) {
  text <- vapply(others, function(x) {
    labels <- unique(x)
    mean(grepl("\\p{L}", labels, perl = TRUE)) > 0.5 &&
      !all(is_count_text(labels) & nchar(labels) > 1)
  }, TRUE)
  cell <- file_keys(table)
  used <- character()
  keep <- rep(TRUE, nrow(table))
  for (name in names(others)[text][order(vapply(others[text], vctrs::vec_unique_count, 0L))]) {
    x <- others[[name]]
    cells <- vctrs::vec_unique_count(cell)
    finer <- vctrs::data_frame(cell = as.vector(vctrs::vec_group_id(cell)), x = x)
    if (vctrs::vec_unique_count(finer) < 1.2 * cells || any(x == "")) next
    cell <- finer
    total <- map_distinct(x, function(labels) grepl(total_pattern, fold_text(labels)))
    if (any(total) && "area" %in% names(table)) {
      spec$note("Kept only ", list_labels(unique(x[total])), " of ", quote_labels(name), ".")
      keep <- keep & total
    } else {
      used <- c(used, name)
      keep <- keep & !report_totals(x, "group", name, spec)
    }
  }
  used <- intersect(names(others), used)
  if (length(used) > 0) {
    table$group <- do.call(paste, c(unname(others[used]), sep = ", "))
    spec$note("The rows also differ by ", list_labels(used), ": `where` chooses among them.")
  }
  unused <- setdiff(names(others), c(used, names(table)))
  if (length(unused) > 0) spec$note("Columns not used: ", list_labels(unused), ".")
  vctrs::vec_slice(table, keep)
}
