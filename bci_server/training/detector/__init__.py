"""How the shipped seizure detector is made: real recordings, and altered copies of them."""
