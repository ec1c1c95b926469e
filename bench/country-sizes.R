# The formulas of docs/large-runs.md for a joint fit on disk, beside what is measured for the
# counties of some states over 38 years. Needs Linux. Commas join states into one fit.
#
#   Rscript bench/country-sizes.R [states]

library(submort)
for (name in c("cases", "country")) source(sprintf("bench/lib/%s.R", name))

states <- commandArgs(trailingOnly = TRUE)
for (state in if (length(states) > 0) states else c("NV", "CT,DC,DE,HI,NV", "TX")) {
  panel <- us_panel(1982:2019, function(all) all %in% strsplit(state, ",")[[1]])
  found <- measure_apart(c(panel, list(model = model_joint(), region = "state")))
  cat("\n", state, ": ", found$cells, " cells\n", sep = "")
  print(beside_formulas(found, panel$data), digits = 3)
}
