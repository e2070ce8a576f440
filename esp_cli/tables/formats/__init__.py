"""Bytes to Arrow chunks: a module per file format, and what the formats share."""
