"""From cell tables to tests and a ranking."""
