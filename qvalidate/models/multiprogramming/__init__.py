"""The multiprogramming queues: the model and its method."""
