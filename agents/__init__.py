"""Many loads in one market."""
