"""Files and data frames into blocks of columns, and back. Nothing here knows finance."""
