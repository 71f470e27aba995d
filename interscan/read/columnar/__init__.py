"""Parquet and Arrow files, and data frames."""
