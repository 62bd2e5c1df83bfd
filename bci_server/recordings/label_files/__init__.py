"""Labels that are kept in files beside a recording."""
