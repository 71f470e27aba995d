"""Nonlinear models on grouped rows: one solver, terms that compose, and the models built from them."""
