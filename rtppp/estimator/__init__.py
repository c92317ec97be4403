"""One station's estimation: from an epoch of signals to a position and a troposphere."""
