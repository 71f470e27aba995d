"""CSV files, and worksheets, which are read as CSV."""
