"""What a stream keeps on disk: checkpoints of its state, and the record of its estimates."""
