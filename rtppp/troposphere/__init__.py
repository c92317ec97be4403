"""Zenith delays, mapping functions, asymmetry and water vapour."""
