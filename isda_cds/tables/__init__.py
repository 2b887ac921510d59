"""Files and data frames in and out; rate files and their download."""
