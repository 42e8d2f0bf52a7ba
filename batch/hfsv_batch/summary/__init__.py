"""A fit in a few numbers, for `hfsv summary` and the report."""
