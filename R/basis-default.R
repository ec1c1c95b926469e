default_basis <- function(grid, n_components) {
  log_mx <- national_curves(grid$ages)
  colnames(log_mx) <- label_text(grid$labels$age)
  keys <- data.frame(curve = seq_len(nrow(log_mx)))
  new_basis(log_mx, keys, min(n_components, ncol(log_mx)), "United States rates")
}

# Log rates of the United States by sex and year, in the age groups `ages`.
national_curves <- function(ages) {
  daily <- unclass(survival::survexp.us)
  log_mx <- t(matrix(log(365.25 * daily), nrow(daily)))
  single <- data.frame(start = 0:149, width = c(rep(1, 149), Inf))
  log_mx <- log_mx[, pmin(seq_len(150), ncol(log_mx))]
  regroup_curves(log_mx, single, nest_ages(single, ages))
}
