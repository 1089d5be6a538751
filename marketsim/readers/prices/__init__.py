"""From tables to one history of prices."""
