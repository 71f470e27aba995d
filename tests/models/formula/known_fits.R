# Writes known_fits.json: what R's glm gives for the formulas of test_against_r.py. Run it in this folder.
library(splines)
births <- read.csv("../../data/birthwt.csv", stringsAsFactors = TRUE)
# The first and last of the new rows lie outside the range of the fitted ones.
new <- transform(births[1:4, ], age = c(12, 20, 31.5, 50), lwt = c(70, 110, 155.5, 270))
formulas <- c(
  "lwt ~ poly(age, 3)",
  "lwt ~ poly(age, degree = 2, raw = TRUE) + race",
  "low ~ ns(lwt, df = 4) + poly(log(age), 2)",
  "low ~ race + ns(age, 1)",
  "lwt ~ ns(age, knots = c(20, 28), Boundary.knots = c(16, 40))",
  "lwt ~ ns(age, df = 3, Boundary.knots = c(18, 35))",
  "lwt ~ -1 + ns(age, df = 4, intercept = TRUE)",
  "age ~ bs(lwt, df = 6)",
  "age ~ bs(lwt)",
  "age ~ bs(lwt, knots = 130, degree = 1)",
  "age ~ bs(lwt, 5, degree = 2) + smoke",
  "age ~ smoke * ns(lwt, 3)",
  "age ~ race + race:poly(lwt, 2)",
  "low ~ poly(age, 2):poly(lwt, 2)",
  "low ~ .",
  "low ~ . - ftv + age:smoke",
  "lwt ~ (. - low - ptd - ht - ui - ftv)^2",
  "lwt ~ race + smoke %in% race",
  "lwt ~ race + age %in% race",
  'low ~ relevel(race, ref = "white") * smoke',
  "low ~ relevel(factor(ftv), 3)",
  "low ~ I(age > 25) * lwt",
  "lwt ~ -1 + I(age >= 25)",
  "lwt ~ I(age <= 20):age",
  "lwt ~ age + I((age > 25) * (age - 25))",
  'low ~ I(race == "white" & !(lwt < 120) | ftv != "0")',
  'low ~ I(race %in% c("black", "other")) + I(age %in% c(19, 20, 21)) + I(smoke == TRUE) + I(ht == ui)',
  "I(lwt > 120) ~ age + race",
  "cbind(low, 1 - low) ~ age",
  "cbind(age, lwt - age) ~ race + log(lwt)"
)
known <- lapply(formulas, function(text) {
  family <- if (grepl("^(lwt|age)", text)) gaussian() else binomial()
  fit <- glm(as.formula(text), family, births, control = list(epsilon = 1e-13))
  predicted <- suppressWarnings(predict(fit, new, se.fit = TRUE))
  list(
    formula = text, deviance = fit$deviance, df_residual = fit$df.residual, aic = fit$aic,
    coefficients = as.list(coef(fit)), predicted = unname(predicted$fit), errors = unname(predicted$se.fit)
  )
})
rows <- sapply(known, jsonlite::toJSON, auto_unbox = TRUE, digits = I(9))
writeLines(c("[", paste(rows, collapse = ",\n"), "]"), "known_fits.json")
