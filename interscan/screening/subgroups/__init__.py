"""A treatment's effect in each subgroup: `crude` from a term's cells, and `adjusted` from a fit to the rows."""
