#' @keywords internal
#' @useDynLib submort, .registration = TRUE
"_PACKAGE"
