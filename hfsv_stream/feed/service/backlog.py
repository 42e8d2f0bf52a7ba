"""The feed's unread messages, in a bounded number of bytes.

ZeroMQ limits a socket's queue by its count of messages, whatever their size, and a low count would
throttle a feed of small ones. So messages are moved here as they come, where bytes are counted. At
the first sign of a heavy feed the socket's own queue is cut to two messages. When both are full,
the publisher waits or drops, as it chooses.
"""

import time
from collections import deque

import zmq

QUEUE = 200_000  # messages, here and at first in the socket too
MAX_BYTES = 1 << 28

_HEAVY_MESSAGE, _HEAVY_BACKLOG = 1 << 18, 1 << 26  # bytes
_FILL_SECONDS = 0.02
_BETWEEN_LOOKS = 16  # messages between looks at the clock

# Plain integers and the unwrapped methods: pyzmq's enums cost as much as the rest of a tick.
_NOBLOCK, _RCVMORE = int(zmq.NOBLOCK), zmq.RCVMORE
_get = zmq.backend.Socket.get

Message = tuple[bytes, bytes, int]  # the first frame, the last, and how many there were


class Backlog:
    """Reads a SUB socket that was connected with a queue of `QUEUE`.

    Attributes:
        heard: The monotonic time of the last message; None before the first.
    """

    def __init__(self, socket: zmq.Socket) -> None:
        self.heard: float | None = None
        self._socket = socket
        self._messages: deque[Message] = deque()
        self._bytes = 0
        self._is_heavy = self._is_cut = False

    def __len__(self) -> int:
        return len(self._messages)

    def fill(self) -> bool:
        """Take in what is waiting in the socket, as far as there is room. True if that is all."""
        socket, messages, start = self._socket, self._messages, time.monotonic()
        receive, had = socket.recv, len(messages)
        try:
            while len(messages) < QUEUE and time.monotonic() < start + _FILL_SECONDS:
                for _ in range(_BETWEEN_LOOKS):
                    if self._bytes >= MAX_BYTES:
                        return False
                    topic, payload, frames = receive(_NOBLOCK), b"", 1
                    while _get(socket, _RCVMORE):
                        if self._is_heavy and not self._is_cut:
                            self._cut_queue()
                        frames, payload = frames + 1, receive()
                    messages.append((topic, payload, frames))
                    self._bytes += (size := len(topic) + len(payload))
                    if size > _HEAVY_MESSAGE or self._bytes > _HEAVY_BACKLOG:
                        self._is_heavy = True
        except zmq.Again:
            return True
        finally:
            if len(messages) > had:
                self.heard = start
        return False

    def keep_up(self) -> None:
        """Fill during long work. A queue that has been cut needs a moment for each refill."""
        deadline = time.monotonic() + _FILL_SECONDS
        while self.fill() and self._is_cut and time.monotonic() < deadline and self._socket.poll(1):
            pass

    def take(self, most_messages: int, enough_bytes: int) -> list[Message]:
        """The oldest messages, up to the first that reaches either limit."""
        taken, size, oldest = [], 0, self._messages.popleft
        for _ in range(min(len(self._messages), most_messages)):
            taken.append(message := oldest())
            size += len(message[0]) + len(message[1])
            if size >= enough_bytes:
                break
        self._bytes -= size
        return taken

    def _cut_queue(self) -> None:
        """Only this mark, and only between the frames of a message, cannot stall the socket.

        ZeroMQ's I/O thread hears how much has been read after each half-mark of messages. Under a
        new mark it may think the queue full and wait for that word, which with a mark of two comes
        as soon as the present message is finished. For the same reason the mark is never raised.
        """
        self._socket.rcvhwm = 2
        self._is_cut = True
