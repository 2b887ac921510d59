"""Text, HTML and plots. Nothing here knows how a figure is worked out."""
