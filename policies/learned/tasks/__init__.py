"""Agents on a task's own spaces: how they are played, and the baselines that learn them."""
