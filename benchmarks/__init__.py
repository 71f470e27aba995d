"""Speed beside peers, and calibration. docs/benchmarks.md and docs/calibration.md hold the results."""
