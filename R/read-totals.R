# Rows of a file that add up other rows.

# Which of the labels `x` are totals or unknown groups, with a note.
report_totals <- function(x, role, name, spec) {
  dropped <- map_distinct(x, is_total_label, role)
  if (any(dropped)) {
    spec$note(
      "Left out ", count_of(sum(dropped), "row"), " where ", name, " is ",
      list_labels(unique(x[dropped])), "."
    )
  }
  dropped
}

# A key that holds nothing but a total is no key at all.
drop_totals <- function(table, spec) {
  for (role in names(file_keys(table, "group"))) {
    table <- vctrs::vec_slice(table, !report_totals(table[[role]], role, role, spec))
    labels <- unique(table[[role]])
    if (role != "area" && length(labels) == 1 && grepl(total_pattern, fold_text(labels))) {
      table[[role]] <- NULL
    }
  }
  table
}

# Each row's deaths, or else its population or rate; NA where unknown.
main_count <- function(table) {
  table[["lower"]] %||% table[["population"]] %||% table[["mx"]]
}

# Leaves out areas that contain others: the whole country, or counties listed
# among their municipalities.
drop_aggregate_areas <- function(table, eurostat, spec) {
  areas <- unique(table[["area"]])
  if (length(areas) < 2 || !is.null(table[["mx"]])) {
    return(table)
  }
  if (eurostat) {
    dropped <- areas[eurostat_aggregates(areas)]
  } else {
    count <- table[["population"]] %||% table[["lower"]]
    count[is.na(count)] <- 0
    size <- rowsum(count, match(table$area, areas))[, 1]
    parent <- is_parent_code(sub(" .*", "", areas), size)
    largest <- areas[which.max(size)]
    rest <- table$area %in% setdiff(areas[!parent], largest)
    whole <- sum(!parent) > 2 && is_sum_of(table, count, table$area == largest, rest)
    dropped <- union(areas[parent], if (whole) largest)
  }
  if (length(dropped) > 0) {
    spec$note(
      "Left out ", count_of(length(dropped), "aggregate area"), ": ", list_labels(dropped), "."
    )
  }
  vctrs::vec_slice(table, !table$area %in% dropped)
}

# Codes such as "01" whose `size` is that of the longer codes "0114", "0115", ...
is_parent_code <- function(codes, size) {
  parent <- logical(length(codes))
  digits <- ifelse(grepl("^[0-9]+$", codes), nchar(codes), 0)
  for (n in setdiff(digits[digits <= max(digits) - 2], 0)) {
    finest <- digits == max(digits)
    sums <- rowsum(size[finest], substr(codes[finest], 1, n))
    children <- sums[match(codes, rownames(sums))]
    parent[which(digits == n & size > 0 & abs(children - size) <= 0.01 * size)] <- TRUE
  }
  parent
}

# Whether the rows `whole` are, cell by cell, the sum of the rows `parts`.
is_sum_of <- function(table, count, whole, parts) {
  sums <- rowsum(cbind(count * whole, count * parts), vctrs::vec_group_id(file_keys(table, "area")))
  gap <- abs(sums[, 1] - sums[, 2])
  informative <- sum(sums[, 1] > 0)
  (informative >= 5 && all(gap <= 0.01 * sums[, 1])) || (sum(sums[, 1]) >= 100 && all(gap == 0))
}
