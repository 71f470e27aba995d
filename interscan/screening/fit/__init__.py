"""Fit the model without the interaction to stacks of tables, by recursive marginal mean accumulation."""
