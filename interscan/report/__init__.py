"""Results for people and programs: the terminal, CSV, JSON, Parquet and HTML."""
