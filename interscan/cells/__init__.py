"""The counting kernels, and the Summary of cell tables that one pass leaves."""
