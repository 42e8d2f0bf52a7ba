"""Writing results: whole files or none, and tables of any length."""
