"""What selfish agents arrive at, and what a planner could do."""
