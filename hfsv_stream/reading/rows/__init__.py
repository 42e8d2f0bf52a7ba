"""From a format's columns to sorted rows, and from those to one series of ticks for each symbol."""
