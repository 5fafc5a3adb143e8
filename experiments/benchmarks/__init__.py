"""Speed, as ratios measured side by side. Run it with `make benchmark` on a quiet machine."""
