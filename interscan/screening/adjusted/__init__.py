"""Test each pair against all main effects, with the engine. `Adjustment` is the way in."""
