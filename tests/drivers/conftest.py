import pytest

from rainfade_drivers.buses import BUS_KINDS, make_bus
from rainfade_simulators import Bench


@pytest.fixture
def bench():
    with Bench() as running:
        yield running


@pytest.fixture
def connect():
    """Make buses that are closed after the test. The long timeout suits a loaded machine."""
    buses = []

    def make(kind, client_id="", **keys):
        settings = BUS_KINDS[kind].model_validate({"kind": kind, "timeout_s": 10} | keys)
        buses.append(make_bus(settings, client_id=client_id))
        return buses[-1]

    yield make
    for bus in buses:
        bus.close()


@pytest.fixture(params=["tcp", "rtu", "rtu-echo", "rtu-over-tcp"])
def modbus_line(request, bench, connect):
    """Put devices on each kind of Modbus wire. Gives the simulated line and our bus."""

    def wire_up(*devices, **keys):
        if request.param == "tcp":
            line = bench.modbus_tcp(*devices)
            return line, connect("modbus-tcp", address=line.address, **keys)
        serve = bench.device_server if request.param == "rtu-over-tcp" else bench.serial
        line = serve(*devices, echo=request.param == "rtu-echo")
        return line, connect("modbus-rtu", port=line.port, **keys)

    return wire_up
