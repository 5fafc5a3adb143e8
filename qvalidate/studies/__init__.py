"""Studies: a model swept over its parameters, with every point validated and saved."""
