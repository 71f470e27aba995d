"""Count the terms a tile at a time, from the cached codes, so that their tables are never all in memory.

`budget` decides whether to, `rows` gives the codes as levels, and `layout` cuts the terms into tiles. All the pairs are
cut by bands of factors, which are counted `bitwise`, or `grouped` into a `block`. Any other terms are `listed`.
"""
