# The prior of a cell's own effect, which loo() integrates out.

# How the cells' own effects (the "u" of unit_terms()) are distributed in a fitted
# unit, given all else. They are normal with mean zero, and independent between
# ages, areas and years. A model that has such effects returns a list of
#
#   scale        a list of new_term() that sum to a cell's standard deviation
#   correlation  NULL if the groups are independent too; or the name of a stored
#                variable, by age, sex, sex2 and year, that holds their correlations
#
# A model without them needs no method.
cell_effect_prior <- function(model, grid, unit) {
  UseMethod("cell_effect_prior")
}

#' @export
cell_effect_prior.submort_pc <- function(model, grid, unit) {
  correlated <- model$correlation != "none" && length(unit$index$sex) > 1
  list(
    scale = list(new_term(unit, "sigma_age", "age")), correlation = if (correlated) "cor_age"
  )
}
