"""Where the parts find each other unless they are told otherwise."""

TICKS_ADDRESS = "tcp://127.0.0.1:5555"
ESTIMATES_ADDRESS = "tcp://127.0.0.1:5556"
