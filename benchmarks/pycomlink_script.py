"""From a file of levels to a file of rain, as pycomlink's own examples do it.

It runs in pycomlink's environment. Arguments: the station file, the levels, and the output.
"""

import sys
import tomllib
from pathlib import Path

import pandas as pd
import xarray as xr
from pycomlink.processing.baseline import baseline_constant
from pycomlink.processing.k_R_relation import calc_R_from_A
from pycomlink.processing.wet_antenna import waa_schleiss_2013

station, levels, output = sys.argv[1:]
table, rain = pd.read_csv(levels, index_col=0), {}
table.index = pd.to_datetime(table.index).tz_localize(None).rename("time")
for name, link in tomllib.loads(Path(station).read_text("utf-8"))["links"].items():
    level_dbm, tx_dbm = table[f"{name}.level_dbm"], table[f"{name}.tx_level_dbm"]
    loss_db = tx_dbm.where(tx_dbm < 99) - level_dbm.where(level_dbm > -99)
    loss_db = loss_db.interpolate(limit=5)
    wet = (loss_db.rolling(60, center=True).std() > 0.8).to_numpy()
    loss_db = loss_db.to_numpy(copy=True)
    baseline_db = baseline_constant(loss_db, wet, n_average_last_dry=5)
    antenna_db = waa_schleiss_2013(loss_db, baseline_db, wet, waa_max=2.2, delta_t=1, tau=15)
    fade_db = (loss_db - baseline_db - antenna_db).clip(0)
    polarization = link["polarization"][0].upper()
    rain[name] = (
        "time",
        calc_R_from_A(fade_db, link["length_km"], link["frequency_ghz"], polarization),
    )
xr.Dataset(rain, {"time": table.index}).to_netcdf(output)
