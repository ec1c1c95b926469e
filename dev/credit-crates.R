# Writes inst/AUTHORS from the crates' own metadata.

command <- c("metadata", "--locked", "--format-version=1", "--manifest-path=src/rust/Cargo.toml")
crates <- jsonlite::fromJSON(system2("cargo", command, stdout = TRUE))$packages
crates <- crates[!is.na(crates$source), ]
authors <- vapply(crates$authors, function(x) toString(trimws(sub("<.*", "", x))), "")
authors[authors == ""] <- "its contributors"
writeLines(
  c(
    "submort is built with these Rust crates, each under its own licence.", "",
    sprintf("%s %s (%s): %s", crates$name, crates$version, crates$license, authors)
  ),
  "inst/AUTHORS"
)
