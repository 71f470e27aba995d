data: incoming
state: state.parquet
target: claims
exposure: years
factors: [area, fuel, doors, age]
bins: 3
compare: latest.json
output: [latest.json, latest.parquet]
