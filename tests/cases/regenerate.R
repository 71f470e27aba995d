# Work out the known answers again with R, from each case's `args`, and say where the stored ones differ.
#
#     Rscript tests/cases/regenerate.R [--write] [screen adjust order fit]
#
# No test runs this. It needs the packages gnm and jsonlite. --write stores the answers that differ by more than
# tests/test_reference.py allows, so last digits cause no change; a new case needs only its `args`.
#
# screen.json, adjust.json and order.json come from glm on the raw rows, and fit.json from gnm. osi.json and
# trilinear.json are not covered: their answers are not R's, but the papers' and those of a separate many-start fit.
suppressMessages({
  library(gnm)
  library(jsonlite)
})

COVERED <- c("screen", "adjust", "order", "fit")
# Those of tests/test_reference.py.
RELATIVE_TOLERANCE <- 1e-5
ABSOLUTE_TOLERANCE <- 1e-4
STARTS <- 8

here <- dirname(normalizePath(sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))))

read_data <- function(name) {
  places <- file.path(here, c("../../sample_data", "../data"), name)
  read.csv(places[file.exists(places)][1], na.strings = c("", "NA"), stringsAsFactors = TRUE)
}

# A case's flags by name. A switch is TRUE.
flags_of <- function(words) {
  flags <- list()
  for (at in grep("^--", words)) {
    is_switch <- at == length(words) || startsWith(words[at + 1], "--")
    flags[[substring(words[at], 3)]] <- if (is_switch) TRUE else words[at + 1]
  }
  flags
}

comma_list <- function(text) if (is.null(text)) character() else strsplit(text, ",")[[1]]

# Of the fits that converge, that with the lowest deviance.
best_of <- function(starts, fit_from) {
  fits <- lapply(starts, function(start) try(suppressWarnings(fit_from(start)), silent = TRUE))
  converged <- Filter(function(fit) is.list(fit) && fit$converged, fits)
  if (!length(converged)) stop("no start converged. ", Filter(is.character, fits)[1], call. = FALSE)
  converged[[which.min(sapply(converged, `[[`, "deviance"))]]
}

# Screens -------------------------------------------------------------------------------------------------------------

# The variance is mean^p, for p between 1 and 2 (Jorgensen 1987).
tweedie <- function(p, link) {
  family <- quasipoisson(link)
  family$variance <- function(mu) mu^p
  family$dev.resids <- function(y, mu, wt) {
    2 * wt * (y^(2 - p) / ((1 - p) * (2 - p)) - y * mu^(1 - p) / (1 - p) + mu^(2 - p) / (2 - p))
  }
  family
}

family_of <- function(flags) {
  name <- flags[["family"]]
  link <- flags[["link"]]
  if (is.null(link)) link <- switch(name, gaussian = "identity", binomial = , quasibinomial = "logit", "log")
  link <- if (startsWith(link, "power:")) power(as.numeric(sub("power:", "", link))) else make.link(link)
  if (name == "tweedie") return(tweedie(as.numeric(flags[["var-power"]]), link))
  make <- switch(name, gamma = Gamma, "inverse-gaussian" = inverse.gaussian, multinomial = poisson, get(name))
  make(link)
}

# The rows that count in one term's test: the factors, and the response, weight, freq and offset.
observations <- function(data, flags, factors) {
  column <- function(role, default) if (is.null(flags[[role]])) rep(default, nrow(data)) else data[[flags[[role]]]]
  drops_missing <- identical(flags[["missing"]], "drop")
  rows <- data.frame(lapply(data[factors], factor, exclude = if (drops_missing) NA else NULL))
  rows$.y <- column("target")
  if (flags[["family"]] != "multinomial") {
    # The second of two labels is the event. No deviance depends on which it is, under the logit link.
    if (is.factor(rows$.y)) rows$.y <- as.integer(rows$.y) - 1
    rows$.y <- rows$.y / column("trials", 1)
  }
  rows$.freq <- column("freq", 1)
  rows$.weight <- column("weights", 1) * column("trials", 1) * rows$.freq
  rows$.offset <- log(column("exposure", 1)) + column("offset", 0)
  droplevels(rows[complete.cases(rows) & is.finite(rows$.offset), ])
}

# A multinomial model is a Poisson model of the counts by cell and class, with a parameter for each cell.
as_counts <- function(rows, factors) {
  counts <- as.data.frame(xtabs(reformulate(c(factors, ".class"), ".weight"), cbind(rows, .class = rows$.y)))
  counts <- counts[ave(counts$Freq, counts[factors], FUN = sum) > 0, ]
  cbind(counts, .y = counts$Freq, .weight = 1, .offset = 0)
}

# `terms` is a list of sets of factors, each with a parameter for every combination of their levels.
fit_glm <- function(rows, terms, family) {
  x <- do.call(cbind, lapply(terms, function(term) {
    cell <- as.integer(factor(do.call(paste, lapply(rows[term], as.integer))))
    outer(cell, seq_len(max(cell)), "==") + 0
  }))
  # glm finds aliased columns unreliably under a tight epsilon, so they go first.
  decomposed <- qr(x)
  x <- x[, decomposed$pivot[seq_len(decomposed$rank)], drop = FALSE]
  y <- rows$.y
  # A target near 1e9 would lose its digits.
  if (family$family == "gaussian" && family$link == "identity") y <- y - mean(y)
  # glm takes a step even if it raises the deviance, and can run off from either start: its own, or the overall mean.
  fit <- best_of(list(NULL, rep(weighted.mean(y, rows$.weight), nrow(rows))), function(start) {
    control <- glm.control(epsilon = 1e-12, maxit = 200)
    glm.fit(x, y, rows$.weight, mustart = start, offset = rows$.offset, family = family, control = control)
  })
  pearson <- sum(rows$.weight * (y - fit$fitted.values)^2 / family$variance(fit$fitted.values))
  list(deviance = fit$deviance, rank = ncol(x), pearson = pearson)
}

test_term <- function(term, data, flags) {
  others <- if (isTRUE(flags[["adjust"]])) setdiff(comma_list(flags[["factors"]]), term) else character()
  rows <- observations(data, flags, c(term, others))
  n <- sum(rows$.freq)
  lower <- c(combn(term, length(term) - 1, simplify = FALSE), as.list(others))
  higher <- c(list(term), as.list(others))
  if (flags[["family"]] == "multinomial") {
    rows <- as_counts(rows, c(term, others))
    by_class <- function(terms) c(list(c(term, others)), lapply(terms, c, ".class"))
    lower <- by_class(lower)
    higher <- by_class(higher)
  }
  reduced <- fit_glm(rows, lower, family_of(flags))
  full <- fit_glm(rows, higher, family_of(flags))
  df <- full$rank - reduced$rank
  answer <- list(factors = as.list(term), n = n, df = df)
  if (df == 0) return(c(answer, status = "not_testable"))
  answer$deviance <- reduced$deviance - full$deviance
  if (flags[["family"]] %in% c("poisson", "binomial", "multinomial")) {
    log_p <- pchisq(answer$deviance, df, lower.tail = FALSE, log.p = TRUE)
  } else {
    answer$dispersion <- full$pearson / (n - full$rank)
    log_p <- pf(answer$deviance / df / answer$dispersion, df, n - full$rank, lower.tail = FALSE, log.p = TRUE)
  }
  c(answer, log10_p = log_p / log(10))
}

answer_screen <- function(words) {
  flags <- flags_of(words)
  order <- if (is.null(flags[["order"]])) 2 else as.integer(flags[["order"]])
  terms <- combn(comma_list(flags[["factors"]]), order, simplify = FALSE)
  list(
    source = sprintf("R %s glm on the rows", getRversion()[, 1:2]),
    expect = list(interactions = lapply(terms, test_term, read_data(words[2]), flags))
  )
}

# Formulas ------------------------------------------------------------------------------------------------------------

answer_fit <- function(words) {
  flags <- flags_of(words)
  rows <- read_data(words[2])
  for (name in comma_list(flags[["categorical"]])) rows[[name]] <- factor(rows[[name]])
  text <- words[3]
  # gnm takes Topo's levels as a matrix, where interscan takes a file.
  file <- regmatches(text, regexpr('"[^"]+"', text))
  if (length(file)) {
    # gnm looks for it among the global variables.
    topo_levels <<- unclass(xtabs(level ~ ., read_data(gsub('"', "", file))))
    text <- sub(file, "topo_levels", text, fixed = TRUE)
  }
  if (!is.null(flags[["trials"]])) text <- sub("^(\\w+)", sprintf("cbind(\\1, %s - \\1)", flags[["trials"]]), text)
  if (!is.null(flags[["expand"]])) rows <- expandCategorical(rows, flags[["expand"]], group = FALSE)
  call <- list(as.formula(text), family = flags[["family"]], data = rows, verbose = FALSE)
  if (!is.null(flags[["eliminate"]])) call$eliminate <- as.name(flags[["eliminate"]])
  best <- best_of(seq_len(STARTS), function(seed) {
    set.seed(seed)
    do.call(gnm, call)
  })
  expect <- list(df_residual = df.residual(best), pearson_chi2 = sum(residuals(best, "pearson")^2))
  if (flags[["family"]] == "wedderburn") {
    # The quasi-deviance has no agreed value at a response of 0, so only Pearson's statistic is compared, and loosely.
    expect$pearson_chi2 <- list(near = expect$pearson_chi2, within = 0.03)
  } else {
    expect$deviance <- deviance(best)
  }
  source <- sprintf("R gnm %s, best of %d starts", packageDescription("gnm")$Version, STARTS)
  list(source = source, expect = expect)
}

# Comparing and writing -----------------------------------------------------------------------------------------------

# The largest difference between two answers, as a multiple of what the tests allow.
gap <- function(stored, found) {
  if (!is.list(found)) {
    if (is.character(found) || is.character(stored)) return(if (identical(stored, found)) 0 else Inf)
    return(abs(stored - found) / max(ABSOLUTE_TOLERANCE, RELATIVE_TOLERANCE * abs(stored)))
  }
  if (length(stored) != length(found) || !setequal(names(stored), names(found))) return(Inf)
  if ("near" %in% names(found)) return(abs(stored$near - found$near) / stored$within)
  if (!is.null(names(found))) stored <- stored[names(found)]
  max(mapply(gap, stored, found))
}

regenerate <- function(name, is_writing) {
  path <- file.path(here, paste0(name, ".json"))
  # One case to a line, so that the others stay as they are.
  lines <- sub(",$", "", grep("^\\{", readLines(path), value = TRUE))
  gaps <- numeric(length(lines))
  for (at in seq_along(lines)) {
    case <- parse_json(lines[at])
    words <- unlist(case$args)
    found <- if (words[1] == "fit") answer_fit(words) else answer_screen(words)
    gaps[at] <- gap(case$expect, found$expect)
    if (gaps[at] > 1) {
      cat("differs:", words, "\n")
      lines[at] <- toJSON(c(case["args"], found), auto_unbox = TRUE, digits = I(10))
    }
  }
  cat(sprintf(
    "%s.json: %d of %d agree; the largest gap is %.2g of the tolerance\n",
    name, sum(gaps <= 1), length(gaps), max(gaps)
  ))
  if (is_writing) writeLines(c("[", paste(lines, collapse = ",\n"), "]"), path)
  all(gaps <= 1)
}

given <- commandArgs(trailingOnly = TRUE)
is_writing <- "--write" %in% given
wanted <- setdiff(given, "--write")
if (!all(wanted %in% COVERED)) stop("choose from ", paste(COVERED, collapse = ", "), call. = FALSE)
agree <- sapply(if (length(wanted)) wanted else COVERED, regenerate, is_writing)
quit(status = if (all(agree) || is_writing) 0 else 1)
