"""Users' own tables, whose columns are known by the words in their names."""
