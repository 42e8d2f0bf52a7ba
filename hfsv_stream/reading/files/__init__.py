"""From paths to tables: finding, unpacking, decoding and splitting files of any layout."""
