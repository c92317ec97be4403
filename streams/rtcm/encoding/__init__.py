"""Messages to RTCM 3 frames, by the layouts that the decoder reads."""
