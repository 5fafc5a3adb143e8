"""Join the shortest queue: the model, and its two solvers as methods."""
