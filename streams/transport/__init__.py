"""Bytes on their way: NTRIP, TCP, serial and file sources, the caster, and recording."""
