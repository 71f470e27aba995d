"""A model to take away: its tables, and their forms as a file, as SQL and as predictions."""
