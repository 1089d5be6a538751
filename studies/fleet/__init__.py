"""A fleet in `compare` and `bid`: what it adds to the studies of a daily load."""
