"""Books and panels: typed positions and marks in, tables of figures out."""
