"""Both ends of a radio stack around a relay, over libzmq.

It sends a file in uneven blocks, never more than AHEAD samples beyond what has come back, and
saves what does. The files hold cf32 samples, one whole channel after another.
"""

import argparse
import random
import struct
import sys
from pathlib import Path

import zmq

SAMPLE = 8
# Only a hang takes this many milliseconds, however busy the machine.
HANG = 120_000


class End:
    """One socket for each channel, in a context of its own as in a process of its own."""

    def __init__(self, kind, urls):
        self.context = zmq.Context()
        self.sockets = [self.context.socket(kind) for _ in urls]
        for socket, url in zip(self.sockets, urls, strict=True):
            socket.rcvtimeo = HANG
            (socket.bind if kind == zmq.REP else socket.connect)(url)

    def close(self):
        self.context.destroy(linger=HANG)


def send(sender, channels, start, end):
    for socket, samples in zip(sender.sockets, channels, strict=True):
        socket.recv()
        socket.send(samples[start * SAMPLE : end * SAMPLE])


def receive(receiver, returned, least, count):
    """Asks until each channel has `least` samples: with a count as GNU Radio does, or a byte."""
    for socket, samples in zip(receiver.sockets, returned, strict=True):
        while len(samples) < least * SAMPLE:
            socket.send(struct.pack("=I", count) if count else b"\xff")
            reply = socket.recv()
            if count and len(reply) > count * SAMPLE:
                sys.exit(f"asked for {count} samples and got {len(reply) // SAMPLE}")
            samples += reply


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sent", type=Path)
    parser.add_argument("returned", type=Path)
    parser.add_argument("to_relay", type=lambda urls: urls.split(","))
    parser.add_argument("from_relay", type=lambda urls: urls.split(","))
    parser.add_argument("ahead", type=int)
    parser.add_argument("--count", type=int, default=0)
    parser.add_argument("--restart", action="store_true", help="each end, midway")
    options = parser.parse_args()

    data = options.sent.read_bytes()
    size = len(data) // len(options.to_relay)
    channels = [data[at : at + size] for at in range(0, len(data), size)]
    returned = [bytearray() for _ in options.from_relay]
    sender, receiver = End(zmq.REP, options.to_relay), End(zmq.REQ, options.from_relay)
    sizes, sent, total = random.Random(1), 0, size // SAMPLE
    restarts = [2 * total // 3, total // 3] if options.restart else []
    while sent < total:
        block = sizes.choice([1, 7, sizes.randint(1, options.ahead // 3)])
        end = min(total, sent + block)
        receive(receiver, returned, end - options.ahead, options.count)
        send(sender, channels, sent, end)
        sent = end
        if restarts and sent >= restarts[-1]:
            restarts.pop()
            receive(receiver, returned, sent, options.count)
            if restarts:
                sender.close()
                sender = End(zmq.REP, options.to_relay)
            else:
                receiver.close()
                receiver = End(zmq.REQ, options.from_relay)
    receive(receiver, returned, total, options.count)
    options.returned.write_bytes(b"".join(returned))
    sender.close()
    receiver.close()


if __name__ == "__main__":
    main()
