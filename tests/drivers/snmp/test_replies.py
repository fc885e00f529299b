"""Replies that are odd or damaged. The odd ones follow public reports about real agents."""

import math
import socket
import threading
from contextlib import contextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainfade_drivers.contract import DeviceError, Quality, SilenceError
from rainfade_drivers.protocols.snmp import MAX_DATAGRAM_BYTES, Community, Query
from rainfade_drivers.protocols.snmp_v3 import Password, User
from rainfade_drivers.snmp.survey import walk
from tests.drivers.kit import build, values
from tests.drivers.protocols.test_parsers import damaged

A, B = "2b0601040101", "2b0601040102"  # 1.3.6.1.4.1.1 and 1.3.6.1.4.1.2
TWO = {"a": {"oid": "1.3.6.1.4.1.1"}, "b": {"oid": "1.3.6.1.4.1.2"}}
QUERY = Query(0x11223344, [(1, 3, 6, 1, 4, 1, 1)])


def tlv(tag, content):
    return f"{tag}82{len(content) // 2:04x}{content}"  # lengths in the long form, as net-snmp has


def response(request_id, *bindings, status=0, culprit=0):
    listed = "".join(tlv("30", tlv("06", oid) + value) for oid, value in bindings)
    pdu = tlv("02", request_id) + f"0201{status:02x}0201{culprit:02x}" + tlv("30", listed)
    return bytes.fromhex(tlv("30", "020101" + tlv("04", b"public".hex()) + tlv("a2", pdu)))


@contextmanager
def scripted(connect, *answers, from_another_port=False, **keys):
    """Give a bus whose agent answers each request with the datagrams of the next function."""

    def serve():
        for answer in answers:
            request, client = udp.recvfrom(2000)
            request_id = request[request.index(b"public") + 10 :][:4].hex()
            for datagram in answer(request_id):
                (other if from_another_port else udp).sendto(datagram, client)

    with socket.socket(type=socket.SOCK_DGRAM) as udp, socket.socket(type=udp.type) as other:
        for each in (udp, other):
            each.bind(("127.0.0.1", 0))
        udp.settimeout(30)
        thread = threading.Thread(target=serve)
        thread.start()
        yield connect("snmp", address=f"127.0.0.1:{udp.getsockname()[1]}", **keys)
        thread.join()


def poll(bus):
    return values(build("snmp", channels=TWO).poll(bus))


def sound(request_id):
    return response(request_id, (A, "0201d3"), (B, "020112"))


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        pytest.param("4104b39961ed", 3013173741, id="etingof/pysnmp#114: no leading zero"),
        pytest.param("0204ffffffd3", -45, id="an integer with spare bytes"),
        pytest.param("460900ffffffffffffffff", 2**64 - 1, id="the largest counter"),
        pytest.param("44079f7804c2353333", -45.3, id="a float"),
        pytest.param("44079f78047fc00000", "NO_READING", id="a float that is NaN"),
        pytest.param(tlv("04", b"-Inf".hex()), "NO_READING", id="librenms/librenms#4279"),
        pytest.param(tlv("04", b" -45.3 dBm\0".hex()), -45.3, id="text with a unit"),
        pytest.param(tlv("04", b"-45,3".hex()), -45.3, id="a decimal comma"),
        pytest.param(tlv("04", b"1,234".hex()), "NO_READING", id="a comma that may part thousands"),
        pytest.param(tlv("04", b"-45/-47".hex()), "NO_READING", id="two numbers"),
        pytest.param("0200", "NO_READING", id="an integer with no bytes is not zero"),
        pytest.param("0500", "NO_READING", id="null"),
        pytest.param("40047f000001", "NO_READING", id="an address"),
        pytest.param("8100", "NO_READING", id="no such instance"),
    ],
)
def test_an_odd_value_is_read_or_missing_and_spares_its_neighbour(connect, value, expected):
    with scripted(connect, lambda id_: [response(id_, (A, value), (B, "020112"))]) as bus:
        assert poll(bus) == {"a": pytest.approx(expected), "b": 18}


ODD_REPLIES = {
    "node-net-snmp#177: .0 is added": lambda id_: [
        response(id_, (f"{A}00", "0201d3"), (f"{B}00", "020112"))
    ],
    "sharpsnmplib#700: a padded id": lambda id_: [sound(f"00{id_}")],
    "another order": lambda id_: [response(id_, (B, "020112"), (A, "0201d3"))],
    "padding": lambda id_: [sound(id_) + bytes(3)],
    "an old reply first": lambda id_: [response("01", (A, "020100"), (B, "020100")), sound(id_)],
    "junk first": lambda id_: [b"", b"\x30\x84\xff\xff\xff\xff", sound(id_)[:30], sound(id_)],
}


@pytest.mark.parametrize("name", ODD_REPLIES)
def test_an_odd_reply_is_understood(connect, name):
    with scripted(connect, ODD_REPLIES[name]) as bus:
        assert poll(bus) == {"a": -45, "b": 18}


def test_the_reply_may_come_from_another_socket_of_the_agent(connect):
    with scripted(connect, lambda id_: [sound(id_)], from_another_port=True) as bus:
        assert poll(bus) == {"a": -45, "b": 18}


def test_a_lost_request_is_sent_again(connect):
    with scripted(connect, lambda _: [], lambda id_: [sound(id_)], timeout_s=0.3, retries=5) as bus:
        assert poll(bus) == {"a": -45, "b": 18}


def test_a_value_under_another_oid_is_not_taken(connect):
    with scripted(connect, lambda id_: [response(id_, (f"{A}01", "0201d3"), (B, "020112"))]) as bus:
        assert poll(bus) == {"a": "NO_READING", "b": 18}


def test_an_oid_that_fails_the_request_is_left_out_and_values_beside_an_error_are_not_used(connect):
    with scripted(
        connect,
        lambda id_: [response(id_, (A, "020100"), (B, "020100"), status=5, culprit=1)],
        lambda id_: [response(id_, (B, "020112"))],
        lambda id_: [response(id_, status=1)],
        *[lambda id_: [sound(id_)]] * 2,
    ) as bus:
        assert poll(bus) == {"a": "NO_READING", "b": 18}
        with pytest.raises(DeviceError, match="tooBig"):
            poll(bus)


def test_a_missing_oid_is_found_though_the_agent_does_not_say_which(connect):
    refuse, answer = (lambda id_: [response(id_, status=2)]), lambda id_: [sound(id_)]
    with scripted(connect, refuse, answer, refuse, answer) as bus:
        assert poll(bus) == {"a": -45, "b": "NO_READING"}


def test_a_damaged_reply_is_not_quoted_since_it_holds_the_community(connect):
    with (
        scripted(connect, lambda id_: [sound(id_)[:-1]], retries=0, timeout_s=0.5) as bus,
        pytest.raises(SilenceError) as caught,
    ):
        poll(bus)
    assert "public" not in str(caught.value)


def test_a_walk_that_goes_round_in_a_ring_ends(connect):
    """etingof/pysnmp#76 is of this kind."""
    steps = [lambda id_, oid=oid: [response(id_, (oid, "020101"))] for oid in (B, A, B)]
    with scripted(connect, *steps) as bus:
        assert [oid[-1] for oid, _ in walk(bus, (1, 3, 6, 1, 4, 1))] == [2, 1]


# An agent's first report in version 3, laid out by RFC 3412 and 3414.
REPORT = bytes.fromhex(
    tlv(
        "30",
        "020103"
        + tlv("30", "020411223344" + "020205dc" + "040100" + "020103")
        + tlv("04", tlv("30", "04058000000001" + "020101" + "020109" + "0400" * 3))
        + tlv(
            "30",
            "0400" * 2
            + tlv("a8", "020100" * 3 + tlv("30", tlv("30", "060a2b060106030f01010400410101"))),
        ),
    )
)
LOGINS = {
    "2c": (lambda: Community("2c", "public"), sound("11223344")),
    "3": (lambda: User("u", "", Password("MD5", b"12345678"), None), REPORT),
}
READER = build("snmp", channels={"a": TWO["a"] | {"scale": 1e300}})._readers["a"]


def test_the_time_may_come_only_in_a_second_report_that_is_not_signed():
    """etingof/pysnmp#388, and markabrahams/node-net-snmp#64."""
    user, clock = LOGINS["3"][0](), bytes.fromhex("020101020109")
    first = REPORT.replace(clock, bytes.fromhex("020100020100"))
    second = REPORT.replace(bytes.fromhex("0f01010400"), bytes.fromhex("0f01010200"))
    assert [user.unwrap(report, QUERY).refusal for report in (first, second)] == ["", ""]
    assert clock[:-1] in user.wrap(QUERY)


def outcome(login, datagram):
    try:
        reply = login.unwrap(datagram, QUERY)
    except DeviceError:
        return None
    if reply:
        reading = READER.read(reply.values)
        assert math.isfinite(reading.value) or reading.quality is not Quality.GOOD
        assert login.wrap(QUERY)  # whatever it learnt, it can go on
    return reply


@pytest.mark.parametrize("version", LOGINS)
@given(data=st.data())
def test_any_datagram_gives_a_reply_or_a_typed_error(version, data):
    log_in, sound_reply = LOGINS[version]
    outcome(log_in(), data.draw(st.binary(max_size=60) | damaged(sound_reply)))


@pytest.mark.parametrize("version", LOGINS)
def test_cut_deep_and_long_datagrams_are_refused(version):
    log_in, sound_reply = LOGINS[version]
    assert outcome(log_in(), sound_reply).id == QUERY.id
    cut = [sound_reply[:size] for size in range(len(sound_reply))]
    nested = [(unit * MAX_DATAGRAM_BYTES)[:MAX_DATAGRAM_BYTES] for unit in (b"\x30\x80", b"\xff")]
    assert not any(outcome(log_in(), datagram) for datagram in cut + nested)


@given(st.binary(max_size=12), st.sampled_from(["02", "04", "41", "42", "44", "46", "06", "30"]))
def test_any_value_gives_a_finite_reading_or_none(content, tag):
    datagram = response("11223344", (A, tlv(tag, content.hex())))
    assert outcome(Community("2c", "public"), datagram).id == QUERY.id
