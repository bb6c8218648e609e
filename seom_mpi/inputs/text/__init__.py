"""Text as people save it: encodings, TOML and table files, read into plain data."""
