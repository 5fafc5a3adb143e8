"""Shortest expected delay routing: the model and its method."""
