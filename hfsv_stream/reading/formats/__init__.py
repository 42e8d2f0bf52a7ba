"""The layouts of tick files. A new one is a module here, and a line in `options.Format`.

Each module has two functions:

    recognises(table) -> bool
    open_reader(table, options, tables) -> Reader

`tables` holds all that are being read, by label, for layouts whose files come in pairs.
"""
