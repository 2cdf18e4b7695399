"""The commands, by subject. Each reads its flags, calls one function, and prints."""
