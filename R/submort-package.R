#' @references
#' `citation("submort")` gives these in full. [model_pc()], [model_joint()] and [model_car()] are
#' the models of, in turn:
#'
#' Alexander, M., Zagheni, E. and Barbieri, M. (2017). A flexible Bayesian model for estimating
#' subnational mortality. *Demography*, 54, 2025-2041.
#'
#' Dharamshi, A., Alexander, M., Winant, C. and Barbieri, M. (2023). Jointly estimating subnational
#' mortality for multiple populations. Preprint.
#'
#' Gibbs, Z., Groendyke, C., Hartman, B. and Richardson, R. (2020). Modeling county-level
#' spatio-temporal mortality rates using dynamic linear models. *Risks*, 8(4), 117.
#' @keywords internal
#' @useDynLib submort, .registration = TRUE
"_PACKAGE"
