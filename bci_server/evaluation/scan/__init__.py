"""Looking for seizures in whole recordings: detection, review and the report."""
