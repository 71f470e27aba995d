"""Fit GLMs out of core, by passes over cached codes. It serves `--adjust`, the check for echoes, and `select`.

A pass is a small picklable object that maps batches to named sums which add up, so threads and Dask workers run the
same code. A fit is a generator that yields the passes it needs next, so that many fits can share one reading of the
rows.
"""
