# What the comparisons of shapes with JAGS, Stan and CARBayesST share.

# Five ages and four years in regions of three and two areas, with many deaths, so
# that the old tools converge quickly. Sizes differ so that no two indices can be swapped.
tiny_case <- function() {
  ages <- c("65-69", "70-74", "75-79", "80-84", "85+")
  data <- expand.grid(
    age = ages, sex = c("female", "male"), area = LETTERS[1:5], year = 2001:2004,
    stringsAsFactors = FALSE
  )
  data$region <- ifelse(data$area <= "C", "East", "West")
  basis <- matrix(c(-4, -3.5, -3, -2.5, -1.8, -1, -0.5, 0, 0.5, 1), 5, dimnames = list(ages, NULL))
  set.seed(1)
  beta <- rbind(stats::rnorm(40, 1, 0.08), stats::rnorm(40, 0, 0.15))
  data$population <- 4000
  log_mx <- as.vector(basis %*% beta) + stats::rnorm(nrow(data), sd = 0.1)
  data$deaths <- stats::rpois(nrow(data), data$population * exp(log_mx))
  list(data = data, basis = basis)
}

# An object with its numbers removed: classes, names, dimensions and order remain.
shape_of <- function(x) {
  kept <- attributes(x)[intersect(c("names", "dim", "dimnames"), names(attributes(x)))]
  list(class = class(x), kept, parts = if (is.list(x)) lapply(x, shape_of))
}

check_same <- function(what, ours, theirs) {
  differences <- all.equal(ours, theirs)
  if (!isTRUE(differences)) stop(what, " differ:\n", paste(differences, collapse = "\n"))
  cat("Same:", what, "\n")
}

# Fails unless scalars of the same name have the same posterior, which they would not
# if an index meant something else. Both are arrays of iterations by chains by scalars.
check_same_means <- function(ours, theirs) {
  error <- function(draws) apply(draws, 3, posterior::mcse_mean)
  varying <- names(which(apply(ours, 3, stats::sd) > 1e-8))
  ours <- ours[, , varying, drop = FALSE]
  theirs <- theirs[, , varying, drop = FALSE]
  z <- (apply(ours, 3, mean) - apply(theirs, 3, mean)) / sqrt(error(ours)^2 + error(theirs)^2)
  cat(sprintf(
    "Means of %d scalars differ by at most %.1f standard errors (%s)\n",
    length(z), max(abs(z)), names(which.max(abs(z)))
  ))
  stopifnot(max(abs(z)) < 5)
}
