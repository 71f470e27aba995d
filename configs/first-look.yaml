# yaml-language-server: $schema=job.schema.json
# A first look at a new data set: interscan run configs/first-look.yaml
# Paths are relative to this file. The top-level keys but data and steps are options of interscan screen.

data: ../sample_data/star.csv
target: math                # The family is chosen from its values, and every other column is a factor.
output:                     # The extension gives the format.
  - out/first-look.csv
  - out/first-look.txt
report: out/first-look.html

steps:
  # One pair, cell by cell; docs/clusters.md says why to doubt this one. A step with no output prints its result.
  - command: explain
    factors: [class_size, school]
    output: out/first-look-class-size.csv
