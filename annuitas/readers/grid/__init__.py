"""CSV files and spreadsheets as a grid of cells, and parsers for the cells."""
