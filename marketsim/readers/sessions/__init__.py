"""Charging logs: when each vehicle came and left, and the energy that it took."""
