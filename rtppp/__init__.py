"""Real-time Precise Point Positioning: positions, tropospheric delays and water vapour from GNSS streams."""

__version__ = "0.1.0"
