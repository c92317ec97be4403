"""Readers of model and product files, and their downloads."""
