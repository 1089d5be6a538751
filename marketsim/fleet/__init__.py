"""A fleet: one bidder whose charging sessions come and go, while time runs on across midnight."""
