"""When the IGS's products changed their reference frame, and with it their antenna models and conventions."""

from streams.gpstime import from_calendar

FRAME_STARTS = {
    "05": from_calendar(2006, 11, 5),
    "08": from_calendar(2011, 4, 17),
    "14": from_calendar(2017, 1, 29),
    "20": from_calendar(2022, 11, 27),
}
"""By the year in the frame's name."""
