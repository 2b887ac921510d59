"""The isda-cds command. Each command is a module: its docstring is its help, and it has `add_flags` and `run`."""
