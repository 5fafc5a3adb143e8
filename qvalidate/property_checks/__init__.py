"""Properties that every solution has, checked over drawn parameters."""
