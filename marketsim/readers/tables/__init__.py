"""Grids of cells, whatever held them, and the numbers in them."""
