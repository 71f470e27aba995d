"""Score tests whose variances come from the data: for clusters, survey weights, strata and unequal variances.

docs/clusters.md has the method. `tester.Tester` is the way in, and `adjustment.SandwichAdjustment` with a baseline.
"""
