"""The `duetime` command: one module for each command."""
