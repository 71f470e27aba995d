"""Optimal scaling of interactions (van Rosmalen, Koning and Groenen 2007).

Level i of factor s and level j of factor t together add to the predictor

    sum over the dimensions p of  scaling[st, p] * score_s[i, p] * score_t[j, p].

The scores are also called quantifications. The four models differ in what the scaling factors may vary with:
pair and dimension (general), pair (pair-scale), dimension (dim-scale), or nothing, all being 1 (bi-additive).
"""
