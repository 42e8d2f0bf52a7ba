"""The live system: sources put ticks on the wire, and the stream turns them into estimates."""
