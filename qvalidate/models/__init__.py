"""One module per model: parameters, stability, transitions, methods and identities."""
