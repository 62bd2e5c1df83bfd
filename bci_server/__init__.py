"""A real-time brain-computer interface server. Research software, not a medical device."""
