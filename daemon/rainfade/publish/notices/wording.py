"""The text of the notices about alarms."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from rainfade.common.words import counted
from rainfade.publish.notices.incidents import Incident
from rainfade.station import Station

_MAX_CHARACTERS = 3500  # Telegram and ntfy take 4,096

_PROBE = "stop the daemon and run `rainfade check STATION --probe`"
WHAT_TO_DO = {
    "device_undated": "Set the device's clock, or give it a time server.",
    "device_silent": f"Check the device's power and cable. Then {_PROBE}.",
    "no_value": f"Check the sensor and its wires. To see the raw values, {_PROBE}.",
    "value_frozen": "Check the sensor and its wires, and switch its power off and on.",
    "receiver_unlocked": "In heavy rain, nothing. In dry weather, check both ends of the link.",
    "fade": "In rain, nothing. In dry weather, check the antennas for snow, ice or obstacles.",
    "gauge_blocked": "Clean the funnel, and test the bucket. Then `rainfade mark` the span.",
    "rain_in_doubt": "Compare the gauge with its neighbours, and check its counter's power.",
    "link_alignment": "Check the antennas and cables. If the change was meant, add a dated change.",
    "sink_behind": "Check the server and the network. Nothing is lost while the minutes wait.",
    "sink_denied": "Correct the password, token or certificate. Nothing is lost meanwhile.",
    "sink_refused": "Run `rainfade republish STATION --list-refused` to see the server's reasons.",
    "disk_low": "Delete or move other files, such as old backups, or set `keep_raw_days`.",
    "storage_failing": "Make room on the disk, or end the program that locks the archive. "
    "Do not cut the power: the readings in memory would be lost.",
    "readings_lost": "Make room on the disk, and check it for faults.",
    "archive_damaged": "Check the disk, and restore the last backup.",
    "clock_behind": "Set the clock, or check the time server.",
    "clock_stepped": "If it happens often, check the time server and the clock's battery.",
    "radar": "Check the program that fetches the radar files, or the station that sends maps.",
    "worker": "Read the log: `journalctl -u rainfade`. If it goes on, restart the service.",
    "station_file": "Run `rainfade check STATION`, correct the file, and reload the service.",
}
_OTHERWISE = "Run `rainfade status STATION`, and read the log."


class Notice(NamedTuple):
    title: str
    body: str
    level: str  # Apprise's "info", "success" or "warning"


def alarm_notice(station: Station, incidents: Sequence[Incident]) -> Notice:
    """Word any number of incidents as one notice. Those that are still raised come first."""
    raised = [each for each in incidents if each.cleared_s is None]
    cleared = [each for each in incidents if each.cleared_s is not None]
    headlines = [
        f"{_name(group[0]) if len(group) == 1 else counted(len(group), 'alarm')}{ending}"
        for group, ending in ((raised, ""), (cleared, " cleared"))
        if group
    ]
    paragraphs, advised, size = [], set(), 0
    for count, incident in enumerate([*raised, *cleared]):
        text = _paragraph(station, incident)
        if incident.cleared_s is None and incident.kind not in advised:
            advised.add(incident.kind)
            text += f"\nWhat to do: {WHAT_TO_DO.get(incident.kind, _OTHERWISE)}"
        if (size := size + len(text) + 2) > _MAX_CHARACTERS:
            paragraphs.append(f"And {len(incidents) - count} more. {_OTHERWISE}")
            break
        paragraphs.append(text)
    title = f"{station.id}: {', '.join(headlines)}"
    return Notice(title, "\n\n".join(paragraphs), "warning" if raised else "success")


def trial_notice(station: Station) -> Notice:
    body = f"This is a test. Notices about the alarms of {station.id} will come this way."
    return Notice(f"{station.id}: test notice", body, "info")


def local_time(station: Station, time_s: float) -> str:
    """Spell a time in the station's zone, as `2027-06-01 12:05 CEST`."""
    when = datetime.fromtimestamp(time_s, ZoneInfo(station.site.timezone))
    return when.strftime("%Y-%m-%d %H:%M %Z")


def _name(incident: Incident) -> str:
    return f"{incident.kind.replace('_', ' ')} ({incident.subject})"


def _paragraph(station: Station, incident: Incident) -> str:
    raised, message = local_time(station, incident.raised_s), incident.message[:600]
    times = f" It came {incident.times} times." if incident.times > 1 else ""
    if incident.cleared_s is not None:
        cleared = local_time(station, incident.cleared_s)
        heading = f"CLEARED: {_name(incident)}, from {raised} to {cleared}.{times}"
        return f"{heading}\nThe alarm was: {message}"
    if incident.flapping:
        times += " It comes and goes. You will hear again when it has been away for an hour."
    return f"ALARM: {_name(incident)}, since {raised}.{times}\n{message}"
