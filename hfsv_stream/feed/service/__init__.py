"""The stream: it takes ticks from the wire, runs the engine and publishes estimates."""
