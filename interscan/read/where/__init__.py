"""`--where`: a SQL condition on the rows. Polars parses it and does the arithmetic."""
