"""A report as text, Markdown, HTML and a figure, from its entries alone."""
