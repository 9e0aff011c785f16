"""The grammar of the .alloc language."""
