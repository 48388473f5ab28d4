"""One file per command: parse, call one library function, show the result."""
