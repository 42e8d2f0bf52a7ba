"""From tick files to sorted ticks. `source.open_ticks` is the way in.

    a path ─ files/ ─► a table ─ formats/ ─► times and prices ─ rows/ ─► sorted rows ─► ticks

`checks/` warn of what looks misread. Cleaning and bins come afterwards, in `hfsv_stream.ticks`.
"""
