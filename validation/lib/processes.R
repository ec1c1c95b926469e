# One fit of two unequal regions, run in processes that the checks can stop.

fit_example <- function(dir, cores = 1, quiet = TRUE) {
  data <- submort::example_mortality
  data <- data[!data$area %in% c("Alder", "Ash", "Aspen", "Beech", "Birch", "Cedar"), ]
  submort::fit_subnational(
    data, "joint",
    region = "region", chains = 8, draws = 125, warmup = 120, thin = 2, seed = 1, cores = cores,
    quiet = quiet, dir = dir
  )
}

# "finished", "interrupted", or the message of the error.
try_example <- function(dir) {
  tryCatch(
    if (is.list(fit_example(dir))) "finished",
    interrupt = function(condition) "interrupted", error = conditionMessage
  )
}

# `setup` is code that the process runs first.
start_fit <- function(dir, setup = NULL) {
  callr::r_bg(args = list(dir, setup), function(dir, setup) {
    source("validation/lib/processes.R")
    eval(setup)
    try_example(dir)
  })
}

outcome <- function(process) {
  process$wait()
  process$get_result()
}

finish <- function(process) {
  said <- outcome(process)
  if (said != "finished") stop(said, call. = FALSE)
}

# What try_example() says between the shell commands `first` and `then`.
in_shell <- function(first, dir, own_mounts = FALSE, then = ":") {
  code <- sprintf("source('validation/lib/processes.R'); cat(try_example(%s))", deparse(dir))
  script <- paste(first, "&&", file.path(R.home("bin"), "Rscript"), "-e", shQuote(code), "&&", then)
  command <- c(if (own_mounts) c("unshare", "--map-root-user", "--mount"), "sh", "-c", script)
  gsub("\\s+", " ", processx::run(command[1], command[-1], cleanup_tree = TRUE)$stdout)
}

wait_until <- function(happened, seconds = 300) {
  deadline <- Sys.time() + seconds
  while (!happened()) {
    if (Sys.time() > deadline) stop("It did not happen in time.", call. = FALSE)
    Sys.sleep(0.002)
  }
}

count_chains <- function(dir) {
  length(list.files(dir, "\\.bin$", recursive = TRUE))
}

chain_files <- function(dir) {
  name <- list.files(dir, "\\.bin$", recursive = TRUE)
  paths <- file.path(dir, name)
  md5 <- unname(tools::md5sum(paths))
  data.frame(name, md5, size = file.size(paths), time = file.mtime(paths))
}

drafts <- function(dir) {
  list.files(dir, "-[0-9]+\\.part$", recursive = TRUE)
}
