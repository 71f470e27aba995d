"""Families, links and tail probabilities. Knows nothing of files."""
