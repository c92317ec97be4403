"""The configuration: its schema by section, and its loading."""
