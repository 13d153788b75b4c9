"""What a source file is, and the config that reads it, for `msce inspect`."""
