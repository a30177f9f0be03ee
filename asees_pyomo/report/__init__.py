"""Show a Result or a model to people: text, tables, plots and a page. Matplotlib is imported only to draw."""
