"""Downloading one node's prices into a file of the plain form."""
