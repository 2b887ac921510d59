"""The isda-cds command: one module for each command, which parses, calls and prints."""
