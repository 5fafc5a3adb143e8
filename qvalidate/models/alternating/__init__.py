"""Randomly alternating service: the model, its arrivals, methods, tails and identities."""
