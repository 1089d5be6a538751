"""Prices: histories, whole days, and the price model."""
