"""From tick files to sorted ticks: containers, vendors' layouts, and checks of what was read."""
