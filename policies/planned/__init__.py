"""Policies that decide everything when they are fitted."""
