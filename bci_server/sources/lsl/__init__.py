"""Lab Streaming Layer: finding streams, reading them, and playing a recording as one."""
