"""The publisher's rate files: their XML, the store and the download."""
