"""Results as blocks of text and tables, shown in a terminal, a notebook or a web page."""
