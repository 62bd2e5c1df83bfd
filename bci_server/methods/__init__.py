"""Steps that are fitted on windows, one method a file."""
