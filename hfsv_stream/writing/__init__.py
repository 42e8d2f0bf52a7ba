"""Writing results: whole files or none, tables of any length, and text for people."""
