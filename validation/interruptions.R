# Stops fits on disk in real ways, and checks that the same call then ends with the files of an
# uninterrupted run, having repeated no finished chain. Needs Linux with user namespaces, for a
# small disk of its own.
#
#   Rscript validation/interruptions.R [kills]

library(submort)
source("validation/lib/processes.R")

kills <- as.integer(c(commandArgs(trailingOnly = TRUE), 12)[1])
set.seed(1)

reference <- tempfile()
finish(start_fit(reference))
expected <- chain_files(reference)
chain_seconds <- open_fit(reference)$seconds / nrow(expected)

# Resumes the fit in `dir`. The chains of `kept` must not be written again.
resume <- function(dir, what, kept = chain_files(dir)) {
  force(kept)
  finish(start_fit(dir))
  found <- chain_files(dir)
  stopifnot(
    identical(found[c("name", "md5")], expected[c("name", "md5")]),
    identical(found$time[match(kept$name, found$name)], kept$time),
    identical(list.files(dir), list.files(reference)),
    identical(life_expectancy(open_fit(dir)), life_expectancy(open_fit(reference)))
  )
  cat(sprintf("ok  %s: %d of %d chains kept\n", what, nrow(kept), nrow(found)))
}

# Ctrl-C, after a second process has been turned away.
dir <- tempfile()
process <- start_fit(dir)
wait_until(function() count_chains(dir) >= 2)
invisible(process$suspend())
before <- tools::md5sum(list.files(dir, recursive = TRUE, full.names = TRUE))
refusal <- tryCatch(fit_example(dir), submort_error_folder = conditionMessage)
after <- tools::md5sum(list.files(dir, recursive = TRUE, full.names = TRUE))
stopifnot(grepl("Another process", refusal), identical(after, before))
cat("ok  a second process is refused\n")
invisible(process$resume())
invisible(process$interrupt())
stopifnot(identical(outcome(process), "interrupted"), length(drafts(dir)) == 0)
resume(dir, "Ctrl-C")

# kill -9, again and again in one folder: as each of its first files appears, at random, and as
# each of its last files appears.
dir <- tempfile()
appears <- function(name) function() any(file.exists(file.path(dir, name)))
stale <- character()
at_random <- function() {
  wait_until(function() length(setdiff(drafts(dir), stale)) > 0 || !process$is_alive())
  Sys.sleep(stats::runif(1, 0, 3 * chain_seconds))
  TRUE
}
moments <- c(
  appears("."), appears("submort.lock"), appears("manifest.json"), rep(list(at_random), kills),
  appears(c("fit.rds.part", "fit.rds"))
)
kept <- chain_files(dir)
for (moment in moments) {
  stale <- drafts(dir)
  process <- start_fit(dir)
  wait_until(moment)
  process$kill()
  found <- chain_files(dir)
  stopifnot(all(found$md5 %in% expected$md5), all(kept$time %in% found$time))
  kept <- found
  cat(nrow(kept), "")
}
cat("chains after each kill\n")
resume(dir, paste(length(moments), "times kill -9"))

# A limit on the size of a file, as from a quota.
dir <- tempfile()
limit <- sprintf("trap '' XFSZ; ulimit -f %.0f", min(expected$size) / 2048)
stopifnot(grepl("could not be written", in_shell(limit, dir)))
resume(dir, "a file-size limit")

# A disk that is too small from the start, and one that something else fills during the run.
disk <- tempfile()
dir.create(disk)
mount <- function(bytes) sprintf("mount -t tmpfs -o size=%.0f tmpfs %s", bytes, shQuote(disk))
on_disk <- file.path(disk, "fit")
stopifnot(grepl("is free", in_shell(mount(sum(expected$size) / 2), on_disk, own_mounts = TRUE)))
cat("ok  a disk that is too small is refused\n")

dir <- tempfile()
fill <- sprintf(
  "(until [ -e %s ]; do sleep 0.01; done; cat /dev/zero > %s 2> /dev/null) &",
  shQuote(file.path(on_disk, "unit-0002/run-1/chain-2.bin")), shQuote(file.path(disk, "ballast"))
)
said <- in_shell(
  paste(mount(1.2 * sum(expected$size)), "|| exit 1;", fill, ":"), on_disk,
  own_mounts = TRUE, then = paste("cp -a", shQuote(on_disk), shQuote(dir))
)
stopifnot(grepl("No space left", said), length(drafts(dir)) == 0)
resume(dir, "a full disk, and then a move to another")
