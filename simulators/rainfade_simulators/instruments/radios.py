"""Link radios. Each has the values `level_dbm` and `tx_level_dbm`."""

import math
import time

from rainfade_simulators.instrument import Now
from rainfade_simulators.snmp import SnmpAgent, SnmpObject


class EricssonMiniLink(SnmpAgent):
    """Ericsson MINI-LINK 6600, with one row. A level of NaN is no signal, a power of NaN is off."""

    def __init__(self, index: int = 1, community: str = "public", *, now: Now = time.time) -> None:
        tables = "1.3.6.1.4.1.193.81.3.4.3.1"
        objects = [
            SnmpObject("tx_mhz", f"{tables}.2.1.1.{index}", 0.001, "gauge"),
            SnmpObject("rx_mhz", f"{tables}.2.1.2.{index}", 0.001, "gauge"),
            SnmpObject("tx_level_dbm", f"{tables}.8.1.3.{index}", none=-100),
            SnmpObject("level_dbm", f"{tables}.8.1.7.{index}", 0.1, none=-999),
        ]
        super().__init__(objects, community, states={"tx_mhz": 18_600, "rx_mhz": 19_610}, now=now)
        self.set(level_dbm=-45.0, tx_level_dbm=18)


class RacomRay3(SnmpAgent):
    """RACOM RAy3. With a level of NaN, its link state is not good, and it reads -100 dBm."""

    def __init__(self, community: str = "public", *, now: Now = time.time) -> None:
        objects = [
            SnmpObject("link_state", "1.3.6.1.4.1.33555.4.1.3.8.0"),
            SnmpObject("rx_mhz", "1.3.6.1.4.1.33555.4.2.1.3.0", 0.001, "gauge"),
            SnmpObject("tx_mhz", "1.3.6.1.4.1.33555.4.2.1.4.0", 0.001, "gauge"),
            SnmpObject("tx_level_dbm", "1.3.6.1.4.1.33555.4.2.1.17.0"),
            SnmpObject("level_dbm", "1.3.6.1.4.1.33555.4.3.2.1.0", 0.1, none=-1000),
        ]
        states = {"link_state": 5, "tx_mhz": 24_050, "rx_mhz": 24_200}
        super().__init__(objects, community, states=states, now=now)
        self.set(level_dbm=-45.0, tx_level_dbm=10)

    def _read(self, name: str) -> float:
        if name == "link_state" and math.isnan(super()._read("level_dbm")):
            return 3
        return super()._read(name)
