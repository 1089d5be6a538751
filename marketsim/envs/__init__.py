"""The kernel's Gymnasium faces, and the meaning of their vectors."""
