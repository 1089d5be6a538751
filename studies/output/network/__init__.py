"""A grid as a picture, for pages and the dashboard."""
