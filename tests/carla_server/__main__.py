"""The server's sockets, on loopback. It prints its port, and stops when its standard input closes."""

import asyncio
import contextlib
import os
import struct
import sys
import threading
import time
from collections import defaultdict

import msgpack

from tests.carla_server.calls import FREE_RUNNING_STEP, Calls
from tests.carla_server.episode import WORLD_STREAM

QUIET_BEFORE, QUIET_AFTER = 0.03, 0.2
"""Around the answer to a map load no state is sent, s. The 0.9.16 wheel subscribes anew at that answer, and
can crash if it is taking in a state just then. A real server is silent for seconds."""


async def serve():
    subscribers, quiet_until = defaultdict(set), 0.0
    left_over, spared = set(), set()
    """Those from before the last reset are spared a new map's first state. One that is freed at it aborts."""

    def publish(stream, message):
        for writer in subscribers[stream] - spared:
            writer.write(message)
        spared.difference_update(subscribers[stream])

    async def stream_client(reader, writer):
        nonlocal quiet_until
        with contextlib.closing(writer), contextlib.suppress(ConnectionError, asyncio.IncompleteReadError):
            (stream,) = struct.unpack("<I", await reader.readexactly(4))
            subscribers[stream].add(writer)
            quiet_until = 0.0
            try:
                await reader.read()
            finally:
                subscribers[stream].remove(writer)

    async def rpc_client(reader, writer):
        nonlocal quiet_until
        requests = msgpack.Unpacker()
        calls.clients += 1
        with contextlib.closing(writer), contextlib.suppress(ConnectionError):
            while data := await reader.read(1 << 20):
                requests.feed(data)
                for _, number, name, ((no_wait,), *arguments) in requests:
                    calls.clients -= name == "test_report"  # that connection is the test's own
                    try:
                        reply = [1, number, None, calls.answer(name, no_wait, arguments)]
                    except KeyError:
                        reply = [1, number, f"unknown call {name}", None]
                    if name == "test_reset":
                        left_over.clear()
                        left_over.update(subscribers[WORLD_STREAM])
                    elif name == "load_new_episode":
                        spared.update(left_over)
                        quiet_until = time.monotonic() + QUIET_BEFORE + QUIET_AFTER
                        await asyncio.sleep(QUIET_BEFORE)
                    if not no_wait:
                        writer.write(msgpack.packb(reply))

    streams = await asyncio.start_server(stream_client, "127.0.0.1", 0)
    calls = Calls(streams.sockets[0].getsockname()[1], publish)
    rpc = await asyncio.start_server(rpc_client, "127.0.0.1", 0)
    print(rpc.sockets[0].getsockname()[1], flush=True)
    while True:
        await asyncio.sleep(FREE_RUNNING_STEP)
        if not calls.settings[0] and time.monotonic() > quiet_until:
            calls.tick()


def stop_with_parent():
    sys.stdin.read()
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=stop_with_parent, daemon=True).start()
    asyncio.run(serve())
