"""What passes over ZeroMQ: messages, sockets and keys, and the client that reads estimates."""
