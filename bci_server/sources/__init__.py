"""Where signal comes from: an amplifier, a recording or the simulator."""
