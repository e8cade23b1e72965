"""From a file as people save it to a table: bytes, then cells, then their layout and meaning."""
