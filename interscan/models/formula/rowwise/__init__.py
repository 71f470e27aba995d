"""A fitted formula on single rows: diagnostics for those it was fitted to, and predictions for new ones."""
