"""Show results: in the terminal, as spreadsheets, and as a page."""
