# Writes known_sandwiches.json. Run it from this folder, with the packages sandwich, survey and jsonlite.
library(sandwich)
library(survey)
exact <- glm.control(epsilon = 1e-13, maxit = 100)
read <- function(name) read.csv(file.path("../data", name), na.strings = c("", "NA"))
nhanes <- subset(read("nhanes.csv"), !is.na(HI_CHOL))
star <- read("star_classes.csv")
star <- star[complete.cases(star[c("math", "cltype", "sx", "ses", "exp", "schtype")]), ]
births <- read("birthwt.csv")
snails <- read("snails.csv")

case <- function(data, formula, options, model, covariance = vcov(model)) {
  list(
    data = data, formula = formula, options = options, names = names(coef(model)),
    estimates = unname(coef(model)), covariance = unname(unclass(covariance)[, ])
  )
}
surveyed <- function(options, ...) {
  formula <- "HI_CHOL ~ agecat + factor(race) + RIAGENDR"
  model <- svyglm(as.formula(formula), svydesign(..., data = nhanes), family = quasibinomial(), control = exact)
  case("nhanes.csv", formula, options, model)
}
clustered <- function(formula, family, options) {
  model <- glm(as.formula(formula), family, star, control = exact)
  options <- c(options, cluster_by = "tch", missing = "drop")
  case("star_classes.csv", formula, options, model, vcovCL(model, star$tch, type = "HC0"))
}
robust <- function(data, formula, options, model) {
  n <- nobs(model)
  case(data, formula, c(options, robust = TRUE), model, vcovHC(model, "HC0") * n / (n - 1))
}
weights <- list(survey_weights = "WTMEC2YR")
whole <- c(weights, cluster_by = "SDMVPSU", strata = "SDMVSTRA")
pupils <- "math ~ cltype + sx + ses + exp + schtype"
fits <- list(
  surveyed(whole, ids = ~SDMVPSU, strata = ~SDMVSTRA, weights = ~WTMEC2YR, nest = TRUE),
  surveyed(c(weights, strata = "SDMVSTRA"), ids = ~1, strata = ~SDMVSTRA, weights = ~WTMEC2YR),
  surveyed(c(weights, cluster_by = "SDMVSTRA"), ids = ~SDMVSTRA, weights = ~WTMEC2YR),
  surveyed(weights, ids = ~1, weights = ~WTMEC2YR),
  clustered(pupils, gaussian(), list()),
  clustered(pupils, Gamma("log"), list(family = "gamma", link = "log")),
  robust("birthwt.csv", "age ~ race + smoke", list(weights = "lwt"),
    lm(age ~ race + smoke, births, weights = lwt)),
  robust("birthwt.csv", "low ~ race + smoke", list(family = "poisson", exposure = "age"),
    glm(low ~ race + smoke + offset(log(age)), poisson(), births, control = exact)),
  robust("snails.csv", "cbind(Deaths, 20 - Deaths) ~ Species + Exposure", list(link = "probit"),
    glm(cbind(Deaths, 20 - Deaths) ~ Species + Exposure, binomial("probit"), snails, control = exact))
)

design <- svydesign(~SDMVPSU, strata = ~SDMVSTRA, weights = ~WTMEC2YR, nest = TRUE, data = nhanes)
large <- svyglm(HI_CHOL ~ agecat + factor(race), design, family = quasibinomial(), control = exact)
test <- regTermTest(large, ~ factor(race), method = "LRT")
new <- data.frame(agecat = c("(0,19]", "(39,59]"), race = c(1, 3))
known <- list(
  fits = fits,
  rao_scott = list(drop = test$chisq, design_effects = Re(test$lambda), deviance = deviance(large)),
  predictions = list(rows = new, errors = as.vector(SE(predict(large, new))))
)
jsonlite::write_json(known, "known_sandwiches.json", digits = 10, auto_unbox = TRUE)
