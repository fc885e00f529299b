"""Named instruments, each after its maker's description of the protocol."""

from rainfade_simulators.instruments.counters import Adam4150, Adam6050, Adam6051, MoxaE1210
from rainfade_simulators.instruments.disdrometers import OttParsivel, ThiesLpm
from rainfade_simulators.instruments.gauges import DfrobotSen0575, LambrechtRainE, OttPluvio2
from rainfade_simulators.instruments.meteo import LufftWs, VaisalaHmp, VaisalaWxt
from rainfade_simulators.instruments.radios import EricssonMiniLink, RacomRay3
from rainfade_simulators.instruments.receivers import SatNmsLbrx, ScpiMeter
from rainfade_simulators.instruments.sdi12 import Sdi12Sensor
from rainfade_simulators.instruments.voltmeters import Adam4017, Adam4117, WaveshareAnalog8
from rainfade_simulators.instruments.wind import GillWindSonic, NmeaStation

__all__ = [
    "Adam4017",
    "Adam4117",
    "Adam4150",
    "Adam6050",
    "Adam6051",
    "DfrobotSen0575",
    "EricssonMiniLink",
    "GillWindSonic",
    "LambrechtRainE",
    "LufftWs",
    "MoxaE1210",
    "NmeaStation",
    "OttParsivel",
    "OttPluvio2",
    "RacomRay3",
    "SatNmsLbrx",
    "ScpiMeter",
    "Sdi12Sensor",
    "ThiesLpm",
    "VaisalaHmp",
    "VaisalaWxt",
    "WaveshareAnalog8",
]
