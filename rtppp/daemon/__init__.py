"""The always-on service around the engine."""
