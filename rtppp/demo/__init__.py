"""`rtppp demo`: simulated stations, the caster, the daemon and a broker, all on loopback."""
