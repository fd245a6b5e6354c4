"""Spreadsheet files to grids: the values of their cells, and what their formats say."""
