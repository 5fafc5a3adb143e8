"""Sampling only: numbers in, observations out."""
