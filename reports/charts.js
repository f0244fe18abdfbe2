// Draws each .chart from the JSON that follows it. Every figure in it was formatted in Python.
for (const place of document.querySelectorAll(".chart")) {
  const figure = JSON.parse(place.nextElementSibling.textContent);
  place.closest("figure")?.classList.add("interactive");
  Plotly.newPlot(place, figure.data, figure.layout, {displayModeBar: false, responsive: true});
  place.on("plotly_click", (click) => {
    const point = click.points[0];
    if (point.data.meta === "links" && point.customdata) {
      location.assign(point.customdata);
    }
  });
}
