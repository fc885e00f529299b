"""The instruments of `config/miedzeszyn.toml`, reading simulated weather."""

from dataclasses import dataclass

from rainfade_simulators.bench import Bench
from rainfade_simulators.instrument import Instrument, Now
from rainfade_simulators.instruments import MoxaE1210, SatNmsLbrx, VaisalaHmp, VaisalaWxt
from rainfade_simulators.lines import PtyLine, TcpLine
from rainfade_simulators.modbus import ModbusDevice, Register
from rainfade_simulators.weather import Weather
from rainfade_simulators.weather.site import GAUGES

FIRST_PORT = 5020

# For each device, the weather's series behind each of its values.
_WIRING = {
    "receivers": {
        f"{link}_{value}": f"{link}.{series}"
        for link in ("h11", "h18")
        for value, series in (("level", "level_dbm"), ("cross", "cross_dbm"), ("lock", "locked"))
    },
    "counters": {f"count{n}": f"{gauge}.count" for n, gauge in enumerate(GAUGES)},
    "lbrx": {"level_dbm": "beacon.level_dbm"},
    "hmp_2m": {key: f"mast_2m.{key}" for key in ("temperature_c", "humidity_pct")},
    "hmp_27m": {key: f"mast_27m.{key}" for key in ("temperature_c", "humidity_pct")},
    "wxt": {
        "temperature_c": "mast_27m.temperature_c",
        "humidity_pct": "mast_27m.humidity_pct",
        "pressure_hpa": "mast_27m.pressure_hpa",
        "wind_speed_m_s": "mast_27m.wind_speed_m_s",
        "wind_gust_m_s": "mast_27m.wind_speed_m_s",
        "wind_direction_deg": "mast_27m.wind_direction_deg",
    },
}


@dataclass(frozen=True)
class Rig:
    """Devices and their buses, under the ids that the station file gives them."""

    devices: dict[str, Instrument]
    buses: dict[str, TcpLine | PtyLine]

    def bus_of(self, device: str) -> TcpLine | PtyLine:
        return next(bus for bus in self.buses.values() if self.devices[device] in bus.devices)


def wire_testbed(
    bench: Bench, weather: Weather, now: Now, *, port: int = FIRST_PORT, ptys: bool = False
) -> Rig:
    """Serve five buses on the ports from `port` up, or on free ones if it is 0.

    With `ptys`, the three serial buses are pseudo-terminals and not device servers.
    """
    registers = [
        Register(name, address, "int16", scale=1 if name.endswith("lock") else 0.01)
        for address, name in enumerate(_WIRING["receivers"])
    ]
    receivers, counters = ModbusDevice(registers, now=now), MoxaE1210(now=now)
    devices = {
        "receivers": receivers,
        "counters": counters,
        "lbrx": SatNmsLbrx(now=now),
        "hmp_2m": VaisalaHmp(240, now=now),
        "hmp_27m": VaisalaHmp(241, now=now),
        "wxt": VaisalaWxt(now=now),
    }
    for name, device in devices.items():
        device.set(**{value: weather.source(series) for value, series in _WIRING[name].items()})

    ports = (port and port + n for n in range(5))

    def serial(*names: str) -> TcpLine | PtyLine:
        on_bus = [devices[name] for name in names]
        return bench.serial(*on_bus) if ptys else bench.device_server(*on_bus, port=next(ports))

    buses = {
        "roof": bench.modbus_tcp(receivers, port=next(ports)),
        "cabinet": bench.modbus_tcp(counters, port=next(ports)),
        "dish": serial("lbrx"),
        "mast": serial("hmp_2m", "hmp_27m"),
        "masthead": serial("wxt"),
    }
    return Rig(devices, buses)
