"""Where each satellite is, what its clock reads and how it is turned: work that all stations share."""
