"""RTCM 3: bytes to messages (`decoder`) and messages to bytes (`encoding`)."""
