# Fit one model with gnm from each of several seeds, and print each fit's seconds and deviance.
# Arguments: data, formula, family, seeds, the columns that are factors, trials, the column to expand.
suppressMessages(library(gnm))
given <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(given[1], stringsAsFactors = TRUE)
for (name in intersect(strsplit(given[5], ",")[[1]], names(rows))) rows[[name]] <- factor(rows[[name]])
text <- given[2]
if (grepl("Topo", text)) {
  levels <- read.csv(file.path(dirname(given[1]), "erikson_topo.csv"), stringsAsFactors = TRUE)
  spec <- unclass(xtabs(level ~ origin + destination, levels))
  text <- sub('"erikson_topo.csv"', "spec", text, fixed = TRUE)
}
if (given[6] != "-") text <- sub("^(\\w+)", sprintf("cbind(\\1, %s - \\1)", given[6]), text)
call <- list(as.formula(text), family = given[3], verbose = FALSE)
if (given[7] != "-") {
  rows <- expandCategorical(rows, given[7], group = FALSE)
  call$eliminate <- quote(id)
}
call$data <- rows
for (seed in seq_len(as.integer(given[4]))) {
  set.seed(seed)
  seconds <- system.time(fit <- try(suppressWarnings(do.call(gnm, call)), silent = TRUE))[["elapsed"]]
  cat(seconds, if (inherits(fit, "gnm")) format(deviance(fit), digits = 15) else "inf", "\n")
}
