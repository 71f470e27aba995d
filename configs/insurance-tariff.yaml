# yaml-language-server: $schema=job.schema.json
# From policies to a tariff, and a price for each of them: interscan run configs/insurance-tariff.yaml

data: ${POLICIES:-../sample_data/echo.csv}   # Set POLICIES to use other data.

steps:
  - command: select
    target: claims
    exposure: exposure        # Years on risk, so the tariff is of claims per year.
    factors: [age, area, fuel, usage, risk]
    tables: out/tariff.xlsx   # For people,
    sql: out/tariff.sql       # for the database,
    save: out/tariff.json     # and for predict.
    report: out/tariff.html

  - command: predict
    model: out/tariff.json
    data: ${QUOTES:-../sample_data/echo.csv}
    keep: [age, area]
    output: out/prices.csv
