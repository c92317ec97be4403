"""Bytes to typed GNSS messages and back: RTCM 3, RINEX and their transports. Nothing here knows of PPP."""
