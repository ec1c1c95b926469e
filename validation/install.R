# Installs the committed package in each documented way, into empty libraries outside
# the checkout, and fits a model from each.
#
#   Rscript validation/install.R

work <- tempfile("install")
source <- file.path(work, "source")
stopifnot(dir.create(work), system2("git", c("clone", "--quiet", ".", shQuote(source))) == 0)
if (Sys.getenv("CARGO_TARGET_DIR") == "") Sys.setenv(CARGO_TARGET_DIR = file.path(work, "target"))

ways <- list(
  devtools = function(source) devtools::install(source, dependencies = FALSE, upgrade = FALSE),
  tarball = function(source) {
    install.packages(pkgbuild::build(source, vignettes = FALSE), repos = NULL, type = "source")
  },
  git = function(source) {
    url <- paste0("file://", source)
    remotes::install_git(url, git = "external", dependencies = FALSE, upgrade = FALSE)
  }
)

fit_from <- function(library) {
  stopifnot(startsWith(find.package("submort"), normalizePath(library)))
  fit <- submort::fit_subnational(submort::example_mortality, seed = 1)
  range(submort::life_expectancy(fit)$estimate)
}

for (way in names(ways)) {
  library <- file.path(work, way)
  dir.create(library)
  run <- function(code, argument) {
    callr::r(code, list(argument), libpath = c(library, .libPaths()), wd = work)
  }
  run(ways[[way]], source)
  e0 <- run(fit_from, library)
  cat(way, ": life expectancy from ", round(e0[1], 1), " to ", round(e0[2], 1), "\n", sep = "")
  stopifnot(e0 > 70, e0 < 95)
}
