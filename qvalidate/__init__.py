"""Tells whether an analytic result for a queueing model is right."""
