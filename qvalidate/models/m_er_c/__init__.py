"""The M/Er/c queue: the model and the times of its customers."""
