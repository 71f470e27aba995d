"""Log-trilinear models for three factors (Mooijaart and van der Heijden): low-rank two-way terms and PARAFAC.

Beside the main effects, each two-way term is free or a sum of products of two scores, and the cell (i, j, k) gets

    sum over the dimensions s of  strength[s] * x[i, s] * y[j, s] * z[k, s].

With shared scores, y and z are also the scores of the two-way term of the last two factors.
"""
