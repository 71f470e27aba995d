# yaml-language-server: $schema=job.schema.json
# Which interactions does a tariff of main effects miss? interscan run configs/insurance-frequency.yaml

data: ${POLICIES:-../sample_data/echo.csv}   # Set POLICIES to use other data.
target: claims
exposure: exposure          # Years on risk, so the model is of claims per year.
family: quasipoisson
factors: [age, area, fuel, usage, risk]
adjust: true                # Without this, age x area comes first, though it only echoes risk.
output: out/frequency.json

# Steps take the target, exposure and family from above.
steps:
  - command: explain
    factors: [fuel, usage]
    output: out/frequency-fuel-usage.csv

  # The tariff with and without the interaction.
  - command: fit
    formula:
      - claims ~ age + area + risk + fuel + usage
      - claims ~ age + area + risk + fuel * usage
    output: out/frequency-tariff.json

  # A further target. It takes the factors, but not the exposure or the family, which describe claims.
  - target: lapsed
    adjust: true
    output: out/lapses.json
