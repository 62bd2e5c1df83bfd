"""The server's side of the page at `/`. Its files are in `../static`."""
