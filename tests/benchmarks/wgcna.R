# Rscript wgcna.R FOLDER ROWS COLUMNS
# Reads FOLDER/values, doubles by column. For each setting it writes FOLDER/<setting>: the CPU
# seconds taken, then each column's module, or 0 if it has none.
suppressMessages(library(WGCNA))

given <- commandArgs(trailingOnly = TRUE)
shape <- as.integer(given[2:3])
values <- matrix(readBin(file.path(given[1], "values"), "double", prod(shape)), shape[1])

settings <- list(
  default = function() blockwiseModules(values, numericLabels = TRUE),
  # Its manual's way to choose the power, and modules as small as the smallest classes.
  tuned = function() {
    power <- pickSoftThreshold(values)$powerEstimate
    if (is.na(power)) power <- 6
    blockwiseModules(values, power = power, minModuleSize = 3, numericLabels = TRUE)
  }
)
for (name in names(settings)) {
  taken <- system.time(found <- settings[[name]]())
  writeLines(format(c(taken[["user.self"]] + taken[["sys.self"]], found$colors)), file.path(given[1], name))
}
