"""Stored values -> clean labels, numbers and dates."""
