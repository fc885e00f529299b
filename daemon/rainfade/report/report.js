const figures = JSON.parse(document.getElementById("figures").textContent);
const font = { family: "Helvetica, Arial, 'Liberation Sans', sans-serif", size: 12, color: "#1a1a1a" };

Promise.all(
  [...document.querySelectorAll(".plot")].map((plot, place) => {
    const { data, layout } = figures[place];
    return Plotly.newPlot(plot, data, { ...layout, font }, {
      responsive: true,
      displaylogo: false,
      modeBarButtons: [["resetScale2d", "toImage"]],
      toImageButtonOptions: { format: "svg", filename: `figure-${place + 1}` },
    });
  }),
).then(() => document.body.classList.add("drawn"));
