"""Judging tail asymptotes against exact values and rare-event simulation."""
