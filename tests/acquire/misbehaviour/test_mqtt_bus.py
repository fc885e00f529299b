"""Random stories of a real Mosquitto, and of a network that misbehaves in front of it.

The poller runs on the modelled clock. A minute after the mishap that clock stops, so the messages
must come over a connection that was made by then.
"""

import json
import math
import os
import random
import select
import socket
import threading
import time
from contextlib import ExitStack, suppress

import pytest
from paho.mqtt.publish import multiple

from tests.acquire.misbehaviour.world import World
from tests.drivers.kit import attempt, build
from tests.support.servers import Mosquitto, wait_until

SEEDS = range(int(os.environ.get("RAINFADE_SEEDS", "6")))
MISHAPS = ["deaf", "reset", "black hole", "refused", "new password", "amnesia"]
JUNK = [b"\xff\x00", b"[" * 9000, b"offline", b'{"time": 5, "count": -1}', b'{"count": -2}']


class Network(threading.Thread):
    """Passes connections on to the broker. A deaf one stays open, and passes nothing."""

    def __init__(self, broker):
        super().__init__(daemon=True)
        self.broker, self.new_state, self.running = broker, "up", True
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self.listener.getsockname()[1]}"
        self.peers, self.deaf, self.lock = {}, [], threading.Lock()
        self.start()

    def run(self):
        while self.running:
            with suppress(OSError, ValueError):  # a socket was closed from the story's thread
                ready, _, _ = select.select([self.listener, *self.peers], [], [], 0.05)
                with self.lock:
                    for end in ready:
                        self._accept() if end is self.listener else self._pass_on(end)

    def _accept(self):
        near, _ = self.listener.accept()
        if self.new_state == "black hole":
            self.deaf.append(near)
            return
        with ExitStack() as on_failure:
            on_failure.callback(near.close)
            if self.new_state == "up":
                far = socket.create_connection(("127.0.0.1", self.broker.port))
                self.peers |= {near: far, far: near}
                on_failure.pop_all()

    def _pass_on(self, end):
        if end in self.peers:
            with suppress(OSError):
                if data := end.recv(65536):
                    self.peers[end].sendall(data)
                    return
            for each in (end, self.peers[end]):
                del self.peers[each]
                each.close()

    def spoil(self, *, deaf):
        with self.lock:
            for end in self.peers:
                self.deaf.append(end) if deaf else end.close()
            self.peers = {}

    def close(self):
        self.running = False
        self.join()
        for end in (self.listener, *self.peers, *self.deaf):
            end.close()


class Story:
    def __init__(self, seed, broker, network, secret):
        self.rng, self.world = random.Random(seed), World()
        self.broker, self.network, self.secret = broker, network, secret
        self.mishap = MISHAPS[seed % len(MISHAPS)]
        self.names = "abc"[: self.rng.randint(1, 3)]
        self.sent = {name: set() for name in self.names}  # no two nodes send the same count
        self.drivers = {
            name: build("mqtt", topic=name, channels={"count": {}}) for name in self.names
        }

    def send(self, *, retain=False):
        packets = []
        for place, name in enumerate(self.names):
            count = 1000 * place + len(self.sent[name])
            self.sent[name].add(count)
            if self.rng.random() < 0.3:
                packets.append((name, self.rng.choice(JUNK), 1, False))
            packets.append((name, json.dumps({"time": time.time(), "count": count}), 1, retain))
        login = {"username": self.broker.username, "password": self.broker.password}
        multiple(packets, "127.0.0.1", self.broker.port, auth=login)

    def received(self, name):
        return {value for _, channel, value in self.world.values(name) if channel == "count"}

    def wait_for_all(self, bus):
        """Take messages while the clock stands still, so that the poller mends nothing."""

        def have_come():
            for name, driver in self.drivers.items():
                self.world.put(name, [r for r in attempt(driver, bus) if not math.isnan(r.time_s)])
            return all(self.received(name) >= self.sent[name] for name in self.names)

        wait_until(have_come, f"the messages after '{self.mishap}'", timeout_s=20)

    def begin_mishap(self):
        if self.mishap in ("new password", "amnesia"):
            self.network.spoil(deaf=self.mishap == "amnesia")  # a power cut sends no goodbye
            self.broker.stop(kill=self.mishap == "amnesia")
            self.broker.password += "!" * (self.mishap == "new password")
            self.broker.start()
        else:
            self.network.new_state = (
                self.mishap if self.mishap in ("black hole", "refused") else "up"
            )
            self.network.spoil(deaf=self.mishap in ("deaf", "black hole"))

    def end_mishap(self):
        self.network.new_state = "up"
        self.secret.write_text(self.broker.password)


@pytest.mark.parametrize("seed", SEEDS)
def test_messages_return_within_a_minute_and_none_is_lost_or_misplaced(tmp_path, seed):
    with Mosquitto(tmp_path, password="s3cret", persistence=True) as broker, ExitStack() as stack:
        network = Network(broker)
        stack.callback(network.close)
        story = Story(seed, broker, network, tmp_path / "secret")
        story.end_mishap()
        table = {"kind": "mqtt", "address": network.address, "timeout_s": 0.3}
        table |= {"username": broker.username, "password_file": story.secret}
        world, rng = story.world, story.rng
        start_s = rng.uniform(10, 14)
        end_s = start_s + rng.choice([1, 20, 70])
        world.at(1, lambda: story.send(retain=True))
        world.at(2, lambda: story.wait_for_all(world.bus))
        world.at(start_s, story.begin_mishap)
        if story.mishap != "amnesia":  # a broker that forgot our session keeps nothing for us
            world.at(start_s + 0.5, story.send)
        world.at(end_s, story.end_mishap)
        world.at(end_s + 60, lambda: story.send(retain=True))
        world.at(end_s + 60, lambda: story.wait_for_all(world.bus))
        world.poll(table, story.drivers, end_s + 60)
    for name in story.names:
        assert story.received(name) == story.sent[name]
