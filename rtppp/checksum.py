"""The CRC-32 of stored files."""

try:  # ten times as fast as zlib's, where there is a wheel of it
    from isal.isal_zlib import crc32
except ImportError:
    from zlib import crc32

__all__ = ["crc32"]
