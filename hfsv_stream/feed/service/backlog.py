"""The feed's unread messages, in a bounded number of bytes.

ZeroMQ limits a queue by its count of messages, whatever their size, and a low count would throttle
a feed of small ones. So messages are moved here as they come. Too many of them make the publisher
wait or drop, as usual; a large one that would pass the limit in bytes is dropped and counted.
"""

import time
from collections import deque

import zmq

QUEUE = 200_000  # messages, here and again in the socket, whose mark must not change once connected
MAX_BYTES = 1 << 27

_SMALL = 256  # bytes: a message that only the count limits, as every `clock|` and `end|` is
_FILL_SECONDS = 0.1
_BETWEEN_LOOKS = 64  # messages between looks at the clock

# Plain integers and the unwrapped methods: pyzmq's enums cost as much as the rest of a tick.
_NOBLOCK, _RCVMORE = int(zmq.NOBLOCK), zmq.RCVMORE
_get = zmq.backend.Socket.get

Message = tuple[bytes, bytes, int]  # the first frame, the last, and how many there were


class Backlog:
    """Reads a SUB socket that was connected with a queue of `QUEUE`.

    Attributes:
        heard: The monotonic time of the last message; None before the first.
        overflow: How many messages were dropped for want of room.
    """

    def __init__(self, socket: zmq.Socket) -> None:
        self.heard: float | None = None
        self.overflow = 0
        self._socket = socket
        self._messages: deque[Message] = deque()
        self._bytes = 0

    def __len__(self) -> int:
        return len(self._messages)

    def fill(self) -> bool:
        """Take in what is waiting in the socket. Returns whether that emptied it."""
        socket, messages, start = self._socket, self._messages, time.monotonic()
        try:
            while len(messages) < QUEUE and time.monotonic() < start + _FILL_SECONDS:
                for _ in range(_BETWEEN_LOOKS):
                    topic, payload, frames = socket.recv(_NOBLOCK), b"", 1
                    self.heard = start
                    while _get(socket, _RCVMORE):
                        frames, payload = frames + 1, socket.recv()
                    size = len(topic) + len(payload)
                    if size > _SMALL and self._bytes + size > MAX_BYTES and self._bytes:
                        self.overflow += 1
                    else:
                        self._bytes += size
                        messages.append((topic, payload, frames))
        except zmq.Again:
            return True
        return False

    def pop(self) -> Message:
        """The oldest message."""
        message = self._messages.popleft()
        self._bytes -= len(message[0]) + len(message[1])
        return message
