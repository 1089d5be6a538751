"""A fleet's compiled step: cars are served, then the slot is billed, then news is published."""
