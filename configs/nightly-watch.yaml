# yaml-language-server: $schema=job.schema.json
# For cron: count the files that have arrived, screen all the rows so far, and exit 3 if an interaction is new.

data: ${INCOMING:-../sample_data/echo.csv}   # Set INCOMING to the folder, or a glob, where the files arrive.
state: out/watch-state.parquet               # Only the files that it lacks are read.
target: claims
exposure: exposure
factors: [age, area, fuel, usage, risk]

# The first run has nothing to compare with. Each later one compares with the last, and then replaces it.
compare: out/watch-latest.json
fail_on_new: true
output:
  - out/watch-latest.json
  - out/watch-{date}.csv

quiet: true                                  # So cron sends mail only for an alert, a failure or a changed file.
log: out/watch.log
log_format: json
