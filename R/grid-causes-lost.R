# The warning for areas whose deaths have lost their cause, as when a publisher blanks small counts.
# Those deaths end up in a catch-all, and every other cause's rate there is too low.

unknown_cause_pattern <- paste0(
  "unassigned|unknown|unspecified cause|ill.?defined|not stated|garbage|r00 ?- ?r99|",
  "mal d[e\u00e9]fini|desconocid|desconhecid|ignorad|inconnue|unbekannt|ok\u00e4nd|ukjent|onbekend"
)

# `counts` has the `causes`, and their `lower` and `upper` bounds as by_cause() gives them.
warn_lost_causes <- function(counts, grid) {
  matches <- function(pattern) grepl(pattern, fold_text(counts$causes), perl = TRUE)
  unknown <- matches(unknown_cause_pattern) & !matches(disease_pattern)
  catch_all <- if (any(unknown)) unknown else is_remainder(counts$causes)
  known <- is.finite(rowSums(counts$upper))
  area <- axis_codes(all_cause_grid(grid), "area")[known]
  sums <- function(x, causes) rowsum(rowSums(x[known, causes, drop = FALSE]), area)[, 1]
  least <- sums(counts$lower, catch_all)
  deaths <- least + sums(counts$upper, !catch_all)
  most <- sums(counts$upper, catch_all)
  usual <- stats::median(most / (most + sums(counts$lower, !catch_all)), na.rm = TRUE)
  # A remainder holds real causes, whose share differs more between places.
  limit <- min(usual + if (any(unknown)) 0.15 else 0.35, 1)
  chance <- stats::pbinom(floor(least) - 1, ceiling(deaths), limit, lower.tail = FALSE)
  at <- which(chance < 1e-3 / length(deaths))
  if (length(at) == 0) {
    return()
  }
  at <- at[order(-(least / deaths)[at])]
  warn_submort(c(
    "Many deaths seem to have lost their cause in {count_of(length(at), 'area')}, so the other
     causes' rates will be too low there.",
    x = "They are {list_labels(grid$labels$area[as.integer(names(at))])}.",
    x = "The first has {round(100 * (least / deaths)[at[1]])}% of its deaths under
         {list_labels(counts$causes[catch_all])}, against {round(100 * usual)}% in the median
         area.",
    i = "If their causes were hidden, make those areas' deaths {.code NA}, and give their deaths
         from all causes as {.arg totals}."
  ), class = c("submort_warning_lost", "submort_warning_meaning"))
}
