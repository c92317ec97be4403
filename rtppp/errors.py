"""The failure that ends a command with exit code 2."""

from streams.errors import InputError


class ConfigError(InputError):
    """The configuration or the command line is wrong. The text names the file, the key and the cure."""
