"""Test each pair against all main effects, by further passes over the cached codes."""
