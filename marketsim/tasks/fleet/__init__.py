"""Tasks whose episode is a week at a charging site."""
