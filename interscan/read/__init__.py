"""Files, streams and frames -> Arrow batches -> clean labels, numbers and dates. `Dataset` is the way in."""
