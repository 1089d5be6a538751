"""What studies show and write: the terminal, pages, plots and files."""
