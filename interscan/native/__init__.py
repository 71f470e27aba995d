"""The loops that numba compiles, and how they are called. Each has a twin in NumPy or Arrow, where it is used."""
