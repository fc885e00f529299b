"""Figures, as the JSON that plotly.js draws. They set no background or text colour."""

import html
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from rainfade.analysis.rows import numbers
from rainfade.propagation.arrays import Floats, Ints
from rainfade.report.blocks import Figure, cell
from rainfade.series.times import iso_minute

# Okabe and Ito's palette, which survives colour blindness. Dashes tell lines apart in grey print.
_MAIN = "#0072B2"
_COLOURS = ("#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#8C8C8C")
_DASHES = ("6px,3px", "2px,2px", "8px,3px,2px,3px", "12px,4px", "solid", "4px,2px,1px,2px")
DEEPEST_POINTS = 500  # a scatter plot shows these, and as many of the rest
_PANELS_ACROSS = 3

Role = Literal["main", "measured", "model"]


class Line(NamedTuple):
    name: str
    x: Sequence[Any]
    y: Sequence[Any]
    role: Role
    style: int | None = None  # keeps a line's look from one figure to the next


def exceedance(lines: Sequence[Line], y_title: str, limit: float | None = None) -> Figure:
    """Draw values against the share of time that they are exceeded, on a logarithmic axis."""
    shares = [share for line in lines for share in line.x]
    steps = (1, 2, 5) if max(shares) / min(shares) <= 1000 else (1,)
    ticks = [step * 10.0**power for power in range(-4, 2) for step in steps]
    x_axis = _axis("Time exceeded (%)", type="log", tickvals=ticks, ticktext=list(map(cell, ticks)))
    layout = _layout(340, xaxis=x_axis, yaxis=_axis(y_title, rangemode="tozero"))
    if limit is not None:
        label = {"text": "receiver's range", "textposition": "end", "font": {"size": 11}}
        line = {"color": _COLOURS[-1], "width": 1, "dash": "dot"}
        ends = {"xref": "paper", "x0": 0, "x1": 1, "y0": limit, "y1": limit}
        layout["shapes"] = [{"type": "line", "line": line, "label": label, **ends}]
    return {"data": _traces(lines), "layout": layout}


def lines(series: Sequence[Line], x_title: str, y_title: str, *, log_y: bool = False) -> Figure:
    scale = {"type": "log", "dtick": 1} if log_y else {"rangemode": "tozero"}
    layout = _layout(290, xaxis=_axis(x_title), yaxis=_axis(y_title, **scale))
    return {"data": _traces(series), "layout": layout}


def bars(groups: Sequence[Line], x_title: str, y_title: str) -> Figure:
    data = [
        {
            "type": "bar",
            "name": _plain(group.name),
            "x": [_plain(label) for label in group.x],
            "y": list(group.y),
            "marker": {"color": _colour(place)},
        }
        for place, group in enumerate(groups)
    ]
    x_axis = _axis(x_title, type="category", showgrid=False)
    return {"data": data, "layout": _layout(270, xaxis=x_axis, yaxis=_axis(y_title))}


def availability(periods: Sequence[str], percent: Mapping[str, Sequence[float]]) -> Figure:
    """Draw each series' share of valid minutes in each period."""
    heatmap = {
        "type": "heatmap",
        "x": list(periods),
        "y": [_plain(name) for name in percent],
        "z": [list(row) for row in percent.values()],
        "zmin": 0,
        "zmax": 100,
        "xgap": 1,
        "ygap": 2,
        "colorscale": [[0, "#D55E00"], [0.75, "#F5D7A1"], [1, "#CFE5F3"]],
        "colorbar": {"thickness": 10, "ticksuffix": " %", "outlinewidth": 0, "dtick": 50},
        "texttemplate": "%{z:.1~f}" if len(periods) <= 12 else "",
        "hovertemplate": "%{y}, %{x}: %{z:.2f} %<extra></extra>",
    }
    bare = {"type": "category", "showgrid": False, "automargin": True}
    x_axis, y_axis = {**bare, "nticks": 7}, {**bare, "autorange": "reversed", "ticksuffix": " "}
    layout = _layout(70 + 24 * max(len(percent), 3), xaxis=x_axis, yaxis=y_axis, showlegend=False)
    return {"data": [heatmap], "layout": layout}


def scatter_panels(panels: Mapping[str, Floats], attenuation_db: Floats) -> Figure:
    """Draw attenuation against each rain series, in panels side by side."""
    deepest = np.argsort(-attenuation_db)
    shallow = deepest[DEEPEST_POINTS:]
    every = np.append(deepest[:DEEPEST_POINTS], shallow[:: len(shallow) // DEEPEST_POINTS + 1])
    layout, axes = _panels(list(panels), "Rain rate (mm/h)", "Attenuation (dB)", shared="y")
    data = []
    for place, rates in enumerate(panels.values()):
        marker = {"size": 4, "opacity": 0.55, "color": _COLOURS[0] if place else _MAIN}
        points = {"x": _numbers(rates[every]), "y": _numbers(attenuation_db[every])}
        style = {"type": "scatter", "mode": "markers", "marker": marker, "hoverinfo": "x+y"}
        data.append(style | points | axes[place])
    return {"data": data, "layout": layout | {"showlegend": False}}


def running_totals(minutes: Ints, panels: Mapping[str, Mapping[str, Floats]]) -> Figure:
    """Draw rain totals against time. Each panel has the same two names, the main one first."""
    layout, axes = _panels(list(panels), "Time (UTC)", "Rain (mm)", shared="x")
    times = {
        "type": "scatter",
        "mode": "lines",
        "x": [iso_minute(m)[:16] for m in minutes.tolist()],
    }
    strokes = {"color": _MAIN, "width": 2.2}, _thin(_COLOURS[0]) | {"dash": _DASHES[0]}
    data = [
        times
        | {"name": name, "y": _numbers(total_mm), "line": stroke}
        | {"legendgroup": name, "showlegend": not place, **axes[place]}
        for place, totals in enumerate(panels.values())
        for (name, total_mm), stroke in zip(totals.items(), strokes, strict=True)
    ]
    layout["grid"] |= {"xgap": 0.2, "ygap": 0.4}
    for keys in axes if len(axes) > 1 else ():
        layout[keys["xaxis"].replace("x", "xaxis")]["nticks"] = 3
    layout["legend"] |= {"yref": "container", "y": 1, "yanchor": "top"}
    layout["margin"] |= {"t": 56}
    return {"data": data, "layout": layout | {"height": layout["height"] + 50}}


def _panels(
    titles: Sequence[str], x_title: str, y_title: str, shared: Literal["x", "y"]
) -> tuple[dict[str, Any], list[dict[str, str]]]:
    """Return the layout of a grid of panels, and the keys that put a trace into each."""
    across = min(len(titles), _PANELS_ACROSS)
    down = -(-len(titles) // across)
    grid = {"rows": down, "columns": across, "pattern": "independent", "xgap": 0.12, "ygap": 0.3}
    layout, axes = _layout(70 + 170 * down, grid=grid, annotations=[]), []
    for place, title in enumerate(titles):
        n = str(place + 1) if place else ""
        layout[f"xaxis{n}"] = _axis(x_title if place >= len(titles) - across else "")
        layout[f"yaxis{n}"] = _axis("" if place % across else y_title)
        if place:
            layout[f"{shared}axis{n}"]["matches"] = shared
        above = {"xref": f"x{n} domain", "yref": f"y{n} domain", "x": 0.5, "y": 1}
        label = {"text": _plain(title), "showarrow": False, "yanchor": "bottom"}
        layout["annotations"].append(label | above)
        axes.append({"xaxis": f"x{n}", "yaxis": f"y{n}"})
    return layout, axes


def event(start: int, attenuation_db: Mapping[str, Floats], path_mm_h: Floats) -> Figure:
    """Draw the links' attenuation above the path's rain, if any is known."""
    times = {"type": "scatter", "mode": "lines", "x0": iso_minute(start)[:-1], "dx": 60_000}
    data = [
        times | {"name": _plain(name), "y": _numbers(depths), "line": _thin(_colour(place))}
        for place, (name, depths) in enumerate(attenuation_db.items())
    ]
    if np.isnan(path_mm_h).all():
        axes = {"xaxis": _axis("Time (UTC)", type="date"), "yaxis": _axis("Attenuation (dB)")}
        return {"data": data, "layout": _layout(250, **axes)}
    rain = {"y": _numbers(path_mm_h), "yaxis": "y2", "line": _thin(_COLOURS[-1]) | {"shape": "hv"}}
    data.append(times | rain | {"name": "Path rain"})
    layout = _layout(
        330,
        xaxis=_axis("Time (UTC)", type="date", anchor="y2", mirror="all"),
        yaxis=_axis("Attenuation (dB)", domain=[0.38, 1]),
        yaxis2=_axis("Rain (mm/h)", domain=[0, 0.32], rangemode="tozero"),
    )
    return {"data": data, "layout": layout}


def loop(first: tuple[str, Floats], second: tuple[str, Floats]) -> Figure:
    """Draw one link's attenuation against another's, on the way up and on the way down."""
    x, y = _numbers(first[1]), _numbers(second[1])
    peak = x.index(max(value for value in x if value is not None))
    halves = [Line("Deepening", x[: peak + 1], y[: peak + 1], "measured")]
    halves.append(Line("Recovering", x[peak:], y[peak:], "measured"))
    return lines(halves, f"{first[0]} (dB)", f"{second[0]} (dB)")


def _traces(series: Sequence[Line]) -> list[dict[str, Any]]:
    """Style the lines. The main one is drawn last, over the others."""
    traces = []
    for place, line in enumerate(sorted(series, key=lambda line: line.role == "main")):
        if line.role == "main":
            style = {"line": {"color": _MAIN, "width": 2.8}, "marker": {"size": 7}, "legendrank": 1}
        else:
            others = place if line.style is None else line.style
            dash = _DASHES[others % len(_DASHES)] if line.role == "model" else "solid"
            stroke = _thin(_COLOURS[others % len(_COLOURS)]) | {"dash": dash}
            style = {"line": stroke, "marker": {"size": 5, "symbol": 100 + others}}
        mode = "lines" if line.role == "model" and len(line.x) > 1 else "lines+markers"
        points = {"name": _plain(line.name), "x": list(line.x), "y": list(line.y)}
        traces.append({"type": "scatter", "mode": mode, **points, **style})
    return traces


def _layout(height: int, **rest: Any) -> dict[str, Any]:
    return {
        "height": height,
        "margin": {"l": 56, "r": 12, "t": 26, "b": 44},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        **rest,
    }


def _axis(title: str, **rest: Any) -> dict[str, Any]:
    frame = {"showline": True, "mirror": True, "linecolor": "#888", "zeroline": False}
    ticks = {"ticks": "inside", "tickcolor": "#888", "gridcolor": "rgba(128,128,128,0.2)"}
    return {
        "title": {"text": _plain(title), "standoff": 8, "font": {"size": 13}},
        "automargin": True,
        **frame,
        **ticks,
        **rest,
    }


def _thin(colour: str) -> dict[str, Any]:
    return {"color": colour, "width": 1.5}


def _colour(place: int) -> str:
    return (_MAIN, *_COLOURS)[place % (len(_COLOURS) + 1)]


def _numbers(values: Floats) -> list[float | None]:
    return numbers(values, 4)


def _plain(label: str) -> str:
    """plotly.js reads tags in labels, and names come from users."""
    return html.escape(label, quote=False)
