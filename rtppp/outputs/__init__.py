"""Solutions as messages and files."""
