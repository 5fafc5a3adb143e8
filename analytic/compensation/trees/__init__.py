"""What the compensation trees share: pruned expansion, and joining a series to a finite box."""
