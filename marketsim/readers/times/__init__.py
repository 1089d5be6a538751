"""Dates and times, as they were written."""
