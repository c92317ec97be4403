"""The sections about connections: [connections] and [recording]."""

from rtppp.config.fields import FilePath, Section


class ConnectionsConfig(Section):
    timeout_s: float = 60.0


class RecordingConfig(Section):
    directory: FilePath
