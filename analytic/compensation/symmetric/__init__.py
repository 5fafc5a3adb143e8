"""Two equal queues whose arrivals join the shorter: the series, and the models that are built on it."""
