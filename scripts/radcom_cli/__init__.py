"""The `radcom` command."""
