"""The subcommands of `rtppp study`. Each module defines `command`."""
