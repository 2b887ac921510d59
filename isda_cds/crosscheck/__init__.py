"""Their figures against ours: reading them, the causes of a difference, the search, the text and the page."""
