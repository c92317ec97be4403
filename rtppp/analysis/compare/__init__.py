"""`rtppp compare`: variants of a configuration over the same data, judged in pairs."""
