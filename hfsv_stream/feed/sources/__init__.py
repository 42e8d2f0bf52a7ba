"""What puts ticks on the wire."""
