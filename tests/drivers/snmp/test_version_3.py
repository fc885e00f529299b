"""Users, digests and ciphers, against net-snmp's agent."""

import time
from types import SimpleNamespace

import pytest

from rainfade_drivers.contract import BusError, DeviceError
from rainfade_drivers.protocols import snmp_v3
from rainfade_drivers.protocols.snmp import Query
from tests.drivers.kit import build, values
from tests.support.servers import Snmpd

WALK = "1.3.6.1.4.1.33555.4.3.2.1.0|2|-473\n1.3.6.1.4.1.33555.4.2.1.17.0|2|8"
TRUTH = {"level": -47.3, "tx_level": 8}
LOGINS = [
    ("SHA-256", "AES"),
    ("MD5", "DES"),
    ("SHA", "AES"),
    ("SHA", "AES-256"),
    ("SHA", "AES-256-C"),
    ("MD5", "AES-192-C"),
    ("SHA-224", "AES-192"),
    ("SHA-384", "DES"),
    ("SHA-512", "AES-256"),
    ("SHA", ""),
    ("", ""),
]


def user_lines(auth, privacy):
    name, level = f"u{auth}{privacy}", "priv" if privacy else "auth" if auth else "noauth"
    secrets = f"{auth} {'auth-s3cret' * bool(auth)} {privacy} {'priv-s3cret' * bool(privacy)}"
    return [f"createUser {name} {secrets}", f"rouser {name} {level}"]


@pytest.fixture(scope="module")
def agent(tmp_path_factory):
    config = [line for login in LOGINS for line in user_lines(*login)]
    with Snmpd(tmp_path_factory.mktemp("agent"), config=config, walk=WALK) as running:
        yield running


@pytest.fixture
def log_in(connect, monkeypatch):
    monkeypatch.setenv("AUTH", "auth-s3cret")
    monkeypatch.setenv("PRIVACY", "priv-s3cret")

    def make(agent, auth="SHA-256", privacy="AES", **changes):
        keys = {"address": agent.address, "username": f"u{auth}{privacy}"}
        keys |= {"auth_protocol": auth, "auth_password_env": "AUTH"} if auth else {}
        keys |= {"privacy_protocol": privacy, "privacy_password_env": "PRIVACY"} if privacy else {}
        return connect("snmp", **keys | changes)

    return make


def poll(bus):
    return values(build("racom-ray3").poll(bus))


@pytest.mark.parametrize(("auth", "privacy"), LOGINS)
def test_each_digest_and_cipher_works(agent, log_in, auth, privacy):
    bus = log_in(agent, auth, privacy)
    assert [poll(bus), poll(bus)] == [TRUTH, TRUTH]


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"username": "nobody"}, "does not know the `username`"),
        ({"auth_password_env": "PRIVACY"}, "authentication password"),
        ({"auth_protocol": "MD5"}, "`auth_protocol`"),
        ({"username": "uSHA", "auth_protocol": "SHA"}, "another level of security"),
        ({"privacy": "", "username": "uSHA-256AES"}, "authorizationError"),
        ({"privacy_password_env": "AUTH", "timeout_s": 0.2}, "no answer|privacy password"),
        ({"auth_password_env": "UNSET"}, "UNSET is not set"),
    ],
)
def test_a_wrong_login_is_named_without_its_secrets(agent, log_in, keys, says):
    with pytest.raises((DeviceError, BusError), match=says) as caught:
        poll(log_in(agent, **keys))
    assert "s3cret" not in str(caught.value)


@pytest.mark.parametrize("mishap", ["reboot", "new engine id", "boots not counted"])
def test_the_first_poll_after_a_restart_is_answered(tmp_path, log_in, mishap):
    fixed_id = ["engineID the-same-unit"] * (mishap == "boots not counted")
    with Snmpd(tmp_path, config=fixed_id + user_lines("SHA-256", "AES"), walk=WALK) as agent:
        bus = log_in(agent)
        agent.stop()
        agent.start()  # so that the count of boots can go back
        assert poll(bus) == TRUTH
        engine_id, boots = bus._login._engine_id, bus._login._clock.boots
        agent.stop()
        if mishap != "reboot":
            agent.forget()
        agent.start()
        assert poll(bus) == TRUTH
        assert (bus._login._engine_id != engine_id) == (mishap == "new engine id")
        assert bus._login._clock.boots == (boots + 1 if mishap == "reboot" else 1) != boots


def test_clocks_that_drift_apart_cost_no_poll(agent, log_in, monkeypatch):
    bus = log_in(agent)
    poll(bus)
    monkeypatch.setattr(snmp_v3, "time", SimpleNamespace(monotonic=lambda: time.monotonic() + 1e5))
    assert poll(bus) == TRUTH


@pytest.mark.parametrize("privacy", ["AES", ""])
def test_a_reply_with_any_byte_changed_gives_no_value(agent, log_in, privacy):
    bus = log_in(agent, "SHA", privacy)
    poll(bus)
    user, query = bus._login, Query(2**30, [(1, 3, 6, 1, 4, 1, 33555, 4, 3, 2, 1, 0)])
    request = user.wrap(query)
    bus._socket.sendto(request, bus._address)
    sound = bus._socket.recv(9000)
    assert (b"\x02\x02\xfe\x27" in sound) != bool(privacy)  # -473, in the clear
    assert list(user.unwrap(sound, query).values.values()) == [-473]
    for at in range(len(sound)):
        for bits in (1, 2, 3, 0x80):
            changed = sound[:at] + bytes([sound[at] ^ bits]) + sound[at + 1 :]
            try:
                assert user.unwrap(changed, query) is None
            except DeviceError:
                continue
