# Rscript wgcna.R FOLDER ROWS COLUMNS POWER...
# Reads FOLDER/values, doubles by column. It writes FOLDER/default and FOLDER/<power>: the CPU
# seconds taken, then each column's module, or 0 if it has none.
suppressMessages(library(WGCNA))

given <- commandArgs(trailingOnly = TRUE)
shape <- as.integer(given[2:3])
values <- matrix(readBin(file.path(given[1], "values"), "double", prod(shape)), shape[1])

run <- function(name, ...) {
  # It warns when it finds no module, which the score shows.
  taken <- system.time(found <- suppressWarnings(blockwiseModules(values, numericLabels = TRUE, ...)))
  seconds <- taken[["user.self"]] + taken[["sys.self"]]
  writeLines(format(c(seconds, found$colors)), file.path(given[1], name))
}
run("default")
for (power in given[-(1:3)]) run(power, power = as.numeric(power), minModuleSize = 3)
