"""Finding users' files, and telling their formats and encodings."""
