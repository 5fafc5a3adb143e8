"""Dedicated job types: the model and its stability test."""
