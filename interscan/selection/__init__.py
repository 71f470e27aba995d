"""Forward selection of interactions as shrunken tables, with the engine."""
