"""Column roles, levels, bins and missing values -> integer codes and per-row statistics. `Plan` is the way in."""
