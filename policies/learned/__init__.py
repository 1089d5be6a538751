"""Policies that are trained, and their files."""
