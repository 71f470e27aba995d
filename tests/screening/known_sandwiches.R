# Standard errors and tests from R's sandwich and survey, for tests/screening/test_sandwich.py.
# Run from the project's root. nhanes.csv is NHANES 2009-2010, via R's survey.
suppressMessages({library(sandwich); library(survey); library(jsonlite)})
star <- read.csv("sample_data/star_classes.csv")
nhanes <- na.omit(read.csv("tests/data/nhanes.csv"))
nhanes$sex <- factor(nhanes$RIAGENDR)
nhanes$race <- factor(nhanes$race)

# A treatment's effects by subgroup are the coefficients whose names match.
errors <- function(covariance, pattern) unname(sqrt(diag(covariance))[grep(pattern, rownames(covariance))])
crude <- lm(math ~ 0 + schtype + schtype:sx, star)
cases <- list(
  robust = errors(vcovHC(crude, type = "HC2"), "sxM"),
  clustered = errors(vcovCL(crude, cluster = ~tch, type = "HC2"), "sxM")
)
adjusted <- lm(math ~ 0 + schtype + cltype + schtype:sx, star)
cases$robust_adjusted <- errors(vcovHC(adjusted, type = "HC1"), "sxM")
cases$clustered_adjusted <- errors(vcovCL(adjusted, cluster = ~tch, type = "HC2"), "sxM")

designs <- list(
  weights = svydesign(~1, weights = ~WTMEC2YR, data = nhanes),
  strata = svydesign(~1, strata = ~SDMVSTRA, weights = ~WTMEC2YR, data = nhanes),
  survey = svydesign(~SDMVPSU, strata = ~SDMVSTRA, weights = ~WTMEC2YR, nest = TRUE, data = nhanes)
)
for (name in names(designs)) {
  fit <- function(formula) svyglm(formula, designs[[name]], family = quasibinomial)
  cases[[name]] <- errors(vcov(fit(HI_CHOL ~ 0 + agecat + agecat:sex)), "sex2")
  cases[[paste0(name, "_adjusted")]] <- errors(vcov(fit(HI_CHOL ~ 0 + agecat + race + agecat:sex)), "sex2")
  test <- regTermTest(fit(HI_CHOL ~ race * sex), ~ race:sex, method = "LRT", df = degf(designs[[name]]))
  cases[[paste0(name, "_log10_p")]] <- log10(test$p)
}
write_json(cases, "tests/screening/known_sandwiches.json", digits = 7, auto_unbox = TRUE, pretty = TRUE)
