"""Bids in the form that an auction takes. It knows bids and a clock, and no load or policy."""
