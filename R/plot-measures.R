# Life expectancy and the other measures, over time and in order.

plot_trend <- function(fit, wanted, level, by, periods, measure, forecast) {
  if (is.null(fit$grid$labels$year)) {
    stop_submort(c(
      "A trend needs a fit over time.", x = "The data have no years.",
      i = "{.code type = \"ranking\"} compares the areas."
    ))
  }
  measure <- measure %||% default_measure(fit$grid)
  by <- plot_by(by, fit$grid, c("year", selected_age_key(measure, wanted)))
  wanted <- with_typical_areas(wanted, fit, by)
  parts <- lapply(trend_parts(fit, forecast, wanted, periods), function(part) {
    chosen <- choose_measure(measure, part$fit$grid, by, periods, part$wanted)
    check_panel_count(length(chosen$populations$groupings$area$sets) * nrow(chosen$measure$keys))
    chosen$table <- tabulate_measure(part$fit, chosen$populations, chosen$measure, level, FALSE)
    chosen$table$forecast <- inherits(part$fit, "submort_forecast")
    chosen
  })
  tables <- lapply(parts, `[[`, "table")
  if (!all(vapply(tables, function(table) is.numeric(table$year), NA))) {
    tables <- lapply(tables, function(table) replace(table, "year", list(label_text(table$year))))
  }
  data <- vctrs::vec_rbind(!!!tables)
  title <- measure_title(fit, measure, data, wanted)
  keys <- result_key_columns(data)
  keys <- keys[setdiff(names(keys), c("sex", "year", "forecast", title$keys))]
  axis <- year_plot_axis(data$year)
  data$position <- axis$position
  data$series <- sex_series(data, fit$grid$labels$sex)
  data$panel <- result_panels(keys)
  pooled <- pooled_selections(wanted, data, parts[[1]]$populations)
  scales <- if ("age" %in% varying_columns(keys)) "free_y" else "fixed"
  series_plot(data) + trend_layers(data) + axis$scale + panel_facets(data$panel, scales = scales) +
    ggplot2::scale_y_continuous(title$text, labels = axis_numbers) +
    ggplot2::labs(
      subtitle = shared_text(keys[names(keys) != "area"], pooled),
      caption = interval_caption(data, level, if (any(data$forecast)) "Forecasts are dashed.")
    )
}

# The `fit` and its forecast, each with the selections that it is `wanted` for.
trend_parts <- function(fit, forecast, wanted, periods) {
  if (is.null(forecast)) {
    return(list(list(fit = fit, wanted = wanted)))
  }
  check_continues(forecast, fit)
  if (!is.null(periods)) stop_argument("periods", "NULL when there is a forecast", periods)
  years <- lapply(list(fit, forecast), function(part) label_text(part$grid$labels$year))
  all <- unlist(years)
  chosen <- all[select_labels(list(year = all), wanted[names(wanted) == "year"])$year]
  parts <- Map(function(part, own) {
    wanted$year <- intersect(own, chosen)
    if (length(wanted$year) > 0) list(fit = part, wanted = wanted)
  }, list(fit, forecast), years)
  parts[lengths(parts) > 0]
}

check_continues <- function(forecast, fit) {
  if (!inherits(forecast, "submort_forecast")) {
    stop_argument("forecast", "the result of predict() on the fit", forecast)
  }
  keys <- c("age", "sex", "area")
  same <- identical(forecast$grid$labels[keys], fit$grid$labels[keys]) &&
    identical(forecast$origin, utils::tail(fit$grid$labels$year, 1)) &&
    identical(forecast$model$name, fit$model$name)
  if (!same) {
    stop_submort(c(
      "{.arg forecast} must continue this fit.",
      x = "Its model, areas, ages, sexes or last year of data differ.",
      i = "Make it with {.code predict(fit)}."
    ), class = "submort_error_forecast")
  }
}

# The forecast's band starts from the last year of data.
trend_layers <- function(data) {
  past <- data[!data$forecast, ]
  last <- max(past$position, -Inf)
  both <- nrow(past) > 0 && any(data$forecast)
  list(
    if (both) ggplot2::geom_vline(xintercept = last, colour = "grey60", linewidth = 0.3),
    if (nrow(past) > 0) band_layers(past),
    if (any(data$forecast)) {
      band_layers(data[data$position >= last, ], linetype = "22", alpha = 0.11, key = !both)
    },
    series_marks(past)
  )
}

plot_ranking <- function(fit, wanted, level, by, periods, measure) {
  measure <- measure %||% default_measure(fit$grid)
  by <- plot_by(by, fit$grid, selected_age_key(measure, wanted))
  wanted <- with_last_year(wanted, fit$grid, by, periods)
  chosen <- choose_measure(measure, fit$grid, by, periods, wanted)
  populations <- chosen$populations
  groupings <- populations$groupings
  places <- names(groupings$area$keys)
  if (length(places) == 0) {
    stop_argument("by", "keys that include the areas or groups of them", unlist(by))
  }
  check_panel_count(
    length(groupings$sex$sets) * length(groupings$year$sets) * nrow(chosen$measure$keys)
  )
  table <- tabulate_measure(fit, populations, chosen$measure, level, draws = FALSE)
  populations$groupings$area <- new_grouping(list(unlist(groupings$area$sets)))
  overall <- tabulate_measure(fit, populations, chosen$measure, level, draws = FALSE)

  title <- measure_title(fit, measure, table, wanted)
  keys <- result_key_columns(overall)
  keys <- keys[setdiff(names(keys), title$keys)]
  overall$panel <- result_panels(keys)
  data <- table
  data$panel <- overall$panel[vctrs::vec_match(table[names(keys)], keys)]
  data$series <- sex_series(table, fit$grid$labels$sex)
  data$label <- key_text(table[places])
  overall <- overall[is.finite(overall$estimate), ]
  caption <- interval_caption(
    data, level, if (nrow(overall) > 0) "The dashed line is all these areas together.",
    if (length(groupings$area$sets) > ranking_names) {
      paste("Of", count_of(length(groupings$area$sets), "area"), "only the darker ones are named.")
    }
  )
  ranking_plot(data, chosen$measure$higher_is_better) +
    ggplot2::geom_vline(
      ggplot2::aes(xintercept = .data$estimate), overall,
      linetype = "22", colour = plot_ink, linewidth = 0.35
    ) +
    ggplot2::scale_x_continuous(title$text, labels = axis_numbers) +
    ggplot2::labs(
      subtitle = shared_text(keys, pooled_selections(wanted, table, populations)), caption = caption
    )
}

# The most areas that a ranking names in full.
ranking_names <- 40

ranking_plot <- function(data, higher_is_better) {
  data <- data[is.finite(data$estimate), ]
  data <- data[order(data$panel, if (higher_is_better) -data$estimate else data$estimate), ]
  rows <- split(seq_len(nrow(data)), data$panel, drop = TRUE)
  crowded <- max(lengths(rows)) > ranking_names
  data$rank <- sequence(lengths(rows))
  data$named <- seq_len(nrow(data)) %in%
    unlist(lapply(rows, spread_over, if (crowded) 25 else ranking_names))
  # Each panel has its own order, so each row has its own level.
  data$position <- factor(seq_len(nrow(data)), rev(seq_len(nrow(data))))
  named <- data[data$named, ]
  bars <- ggplot2::aes(xmin = .data$lower, xmax = .data$upper)
  mapping <- ggplot2::aes(.data$estimate, .data$position, colour = .data$series)
  ggplot2::ggplot(data, mapping) +
    ggplot2::geom_linerange(bars, linewidth = 0.3, alpha = 0.3) +
    ggplot2::geom_point(size = 0.3) +
    ggplot2::geom_linerange(bars, named, linewidth = 0.45) +
    ggplot2::geom_point(data = named, size = 1.3) +
    ggplot2::scale_y_discrete(
      NULL,
      breaks = as.character(named$position), labels = function(row) data$label[as.integer(row)],
      expand = ggplot2::expansion(0.012, 0.6)
    ) +
    series_scales(data$series) + panel_facets(droplevels(data$panel), scales = "free") +
    plot_theme() + ggplot2::theme(legend.position = "none")
}

default_measure <- function(grid) {
  ages <- grid$ages
  whole <- NROW(ages) > 1 && identical(ages$start + ages$width, c(ages$start[-1], Inf))
  if (whole) "life_expectancy" else "mortality_rates"
}

# Rates are for all ages together, unless some are selected.
selected_age_key <- function(measure, wanted) {
  if (identical(measure, "mortality_rates") && any(c("age", "age_groups") %in% names(wanted))) "age"
}

# The `text` of a measure's axis, and the `keys` of its table that the text already gives.
measure_title <- function(fit, measure, table, wanted) {
  one <- function(key) length(unique(table[[key]])) == 1
  switch(measure,
    life_expectancy = if (one("age")) {
      age <- if (table$age[1] == 0) "birth" else paste("age", table$age[1])
      list(text = paste("Life expectancy at", age, "(years)"), keys = "age")
    } else {
      list(text = "Life expectancy (years)")
    },
    mortality_rates = {
      pooled <- is.null(table[["age"]]) && fit$grid$dims[["age"]] > 1
      list(text = paste0(rate_title(fit), if (pooled) " (crude, ages pooled)"))
    },
    standardised_rates = {
      per <- wanted[["per"]] %||% formals(standardised_rates)$per
      list(text = paste("Age-standardised deaths per", axis_numbers(per)))
    },
    death_probability = if (one("from") && one("to")) {
      text <- paste("Probability of dying between ages", table$from[1], "and", table$to[1])
      list(text = text, keys = c("from", "to"))
    } else {
      list(text = "Probability of dying")
    }
  )
}
