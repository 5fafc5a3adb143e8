"""From each cell of values to a statement about a model."""
