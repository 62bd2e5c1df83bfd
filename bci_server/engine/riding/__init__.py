"""Ways of driving: from what the rider did to what the chair should do."""
