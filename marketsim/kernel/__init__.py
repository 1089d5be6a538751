"""The one market kernel. A step reads project, clear, use, bill, publish."""
