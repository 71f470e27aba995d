"""What unattended jobs need: incremental state, comparison with an earlier run, YAML files and Dask."""
