# yaml-language-server: $schema=job.schema.json
# A first look at a new data set: interscan run configs/first-look.yaml
# Paths are relative to this file, and every top-level key is an option of interscan screen.

data: ../sample_data/star.csv
target: math                # The family is chosen from its values, and every other column is a factor.
output:                     # The extension gives the format.
  - out/first-look.csv
  - out/first-look.txt
report: out/first-look.html

steps:
  # One pair, cell by cell. A step with no output prints its result.
  - command: explain
    factors: [class_size, school]
    output: out/first-look-class-size.csv
