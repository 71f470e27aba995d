# What interscan 0.1.0 offers. Written by surface.py; never edited.
