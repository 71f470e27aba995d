"""A fitted model as warnings, as JSON and as terminal text, and the tables that the HTML report shares."""
