# What is peculiar to CDC WONDER, Eurostat and the Human Mortality Database. Each
# function turns its publisher's sheet into an ordinary one and adds what it knows:
# the `publisher`, `constants` (keys that hold for every row), the `measure`, and
# the bounds on the deaths of `absent` rows.

recognise_publisher <- function(sheet, spec) {
  if (ncol(sheet$cells) == 0) {
    return(sheet)
  }
  as_wonder(sheet, spec) %||% as_eurostat(sheet, spec) %||% as_hmd(sheet, spec) %||% sheet
}

as_wonder <- function(sheet, spec) {
  cells <- sheet$cells
  top <- utils::head(cells, 20)
  top[] <- fold_text(top)
  coded <- rowSums(matrix(endsWith(top, " code"), nrow(top))) > 0
  header <- which(rowSums(top == "notes") > 0 & coded)[1]
  if (is.na(header)) {
    return(NULL)
  }
  names <- top[header, ]
  notes <- cells[, match("notes", names)]
  in_footer <- cumsum(notes == "---" | cells[, 1] == "---") > 0 & seq_along(notes) > header
  if (!any(in_footer) && !any(grepl("^crude rate|^(county|state|year) code$", names))) {
    return(NULL)
  }
  footer <- apply(cells[in_footer, , drop = FALSE], 1, paste, collapse = "")
  setting <- function(name) {
    sub("^[^:]*: *", "", grep(paste0("^", name, ":"), footer, ignore.case = TRUE, value = TRUE)[1])
  }
  totals <- tolower(notes) == "total" & !in_footer
  if (any(totals)) spec$note("Left out ", count_of(sum(totals), "row"), " of totals.")
  cells[totals | in_footer, ] <- ""
  # Of each pair of columns, areas keep both; the others keep their labels.
  spare <- names == "notes" | grepl("rate|^% of", names) |
    (endsWith(names, " code") & sub(" code$", "", names) %in% names & !key_role(names) %in% "area")
  asked <- names %in% fold_text(c(unlist(spec$columns), spec$keep, names(spec$where)))
  sheet$cells <- cells[, !spare | asked, drop = FALSE]
  years <- setting("Year(/Month)?")
  place <- setting("States")
  sheet$constants <- c(
    year = if (grepl("^[0-9]{4}$", years)) years, area = if (!is.na(place)) place
  )
  hidden <- grepl(
    "false|disabled", tolower(c(setting("Show Zero Values"), setting("Show Suppressed")))
  )
  if (any(hidden)) sheet$absent <- c(if (hidden[1]) 0 else 1, if (hidden[2]) 9 else 0)
  if (!any(in_footer)) {
    spec$note("The notes are cut off, so hidden rows cannot be restored: see `absent`.")
  }
  sheet$publisher <- "a CDC WONDER export"
  sheet
}

# One column packs the keys: "freq,unit,sex,age,geo\TIME_PERIOD".
eurostat_key <- "\\w+(,\\w+)+[\\\\/]\\w+( \\w+)? *"

as_eurostat <- function(sheet, spec) {
  cells <- sheet$cells
  top <- utils::head(cells, 20)
  packed <- arrayInd(grep(paste0("^", eurostat_key, "$"), top)[1], dim(top))
  header <- packed[1]
  if (is.na(header)) {
    if (!all(c("geo", "obs_value") %in% tolower(top))) {
      return(NULL)
    }
    sheet$publisher <- "a Eurostat table"
    return(sheet)
  }
  cells <- cells[, order(seq_len(ncol(cells)) != packed[2]), drop = FALSE]
  names <- strsplit(sub("[\\\\/].*", "", cells[header, 1]), ",", fixed = TRUE)[[1]]
  parts <- strsplit(cells[, 1], ",", fixed = TRUE)
  rows <- which(lengths(parts) == length(names) & seq_along(parts) > header)
  keys <- cbind(cells[, 1], matrix("", nrow(cells), length(names) - 1))
  keys[header, ] <- names
  keys[rows, ] <- matrix(trimws(unlist(parts[rows])), ncol = length(names), byrow = TRUE)
  values <- cells[, -1, drop = FALSE]
  flagged <- values[rows, ]
  values[rows, ] <- map_distinct(flagged, function(text) {
    sub("(?<=[0-9:]) *@?[A-Za-z]{1,4}$", "", sub(" +@[A-Za-z]$", "", text), perl = TRUE)
  })
  flags <- sum(values[rows, ] != flagged)
  if (flags > 0) spec$note("Ignored the flags on ", count_of(flags, "value"), ".")
  sheet$cells <- cbind(keys, values)
  sheet$publisher <- "a Eurostat table"
  sheet
}

# The title reads "Sweden, Life tables (period 1x1), Females  Last modified: ...".
as_hmd <- function(sheet, spec) {
  top <- utils::head(sheet$cells, 5)
  lines <- apply(top, 1, function(cells) paste(cells[cells != ""], collapse = ", "))
  kinds <- c(
    "deaths" = "deaths", "exposure to risk" = "population", "exposures" = "population",
    "population size" = "population", "death rates" = "mx", "life tables" = "mx"
  )
  pattern <- paste0(
    "(?i)^(.+?), *(", either(names(kinds)), ") *",
    "\\(((?:period|cohort|lexis|abridged|1-year)[^)]*)\\),? *(\\w*)"
  )
  title <- Find(length, regmatches(lines, regexec(pattern, lines, perl = TRUE)))
  if (is.null(title)) {
    return(NULL)
  }
  sex <- sex_meaning(title[5])
  sheet$constants <- c(area = title[2], sex = if (!is.na(sex)) sex)
  sheet$measure <- kinds[[tolower(title[3])]]
  sheet$january <- tolower(title[3]) == "population size"
  if (grepl("^cohort", title[4])) spec$note("These are cohort data: `year` is the year of birth.")
  # Where a territory changed, "1959-" and "1959+" are the populations before and after.
  year <- which(colSums(matrix(tolower(top) == "year", nrow(top))) > 0)[1]
  if (!is.na(year)) {
    before <- grepl("^[0-9]{4}-$", sheet$cells[, year])
    if (any(before)) spec$note("Where the territory changed, took the population after the change.")
    sheet$cells[before, ] <- ""
    sheet$cells[, year] <- sub("^([0-9]{4})[+]$", "\\1", sheet$cells[, year])
  }
  sheet$publisher <- "a Human Mortality Database file"
  sheet
}

is_publisher <- function(sheet, name) {
  grepl(name, sheet$publisher %||% "", fixed = TRUE)
}

# Eurostat lists every NUTS level, groups of countries, and residual codes together.
eurostat_aggregates <- function(codes) {
  parents <- unlist(lapply(2:4, function(n) substr(codes[nchar(codes) > n], 1, n)))
  dropped <- codes %in% parents | (codes == "FX" & "FR" %in% substr(codes, 1, 2)) |
    grepl("^(EU|EA|EEA|EFTA)([0-9_].*)?$|_TOT$|^[A-Z]{2}(X+|Z+)$", codes)
  dropped & !all(dropped)
}

# Spreadsheets drop the leading zeros of FIPS codes.
pad_fips <- function(codes, name, sheet) {
  name <- squash_name(name)
  if (!grepl("fips", name) &&
        !(is_publisher(sheet, "WONDER") && grepl("(county|state)code", name))) {
    return(codes)
  }
  map_distinct(codes, function(code) {
    digits <- grepl("^[0-9]{1,5}$", code)
    longest <- max(nchar(code[digits]), 0)
    width <- if (longest >= 4) 5 else if (grepl("state", name)) 2 else 0
    paste0(strrep("0", digits * pmax(width - nchar(code), 0)), code)
  })
}
