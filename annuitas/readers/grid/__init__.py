"""The one grid of cells under every CSV and spreadsheet reader, and what a cell can hold."""
