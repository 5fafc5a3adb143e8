"""The walk in the quarter plane: the model and its method."""
