"""Tasks whose episode is one load's day."""
