"""One file per file format: from bytes to cells."""
