"""The path that every tick takes, live or from a file: trading hours, cleaning and bins."""
