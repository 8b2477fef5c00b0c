// Gives all plots over time one axis and one cursor, which also marks the place on the map.
"use strict";

const EVENT_MARGIN = 15; // s that are shown before and after an event

function linkPlots(track) {
  const plots = [...document.querySelectorAll(".over-time .plotly-graph-div")];
  const map = document.querySelector(".map .plotly-graph-div");
  const readout = document.querySelector(".readout");
  const whole = [track.times[0], track.times.at(-1)];
  let shown = [];
  let cursorTime = null;

  const overlay = (plot, style) =>
    plot.parentElement.appendChild(Object.assign(document.createElement("div"), { className: style }));
  const lines = plots.map((plot) => overlay(plot, "cursor"));
  const marker = overlay(map, "marker");

  // Plotly has no public way from a value to a pixel, so these two read its axes.
  const pixelOf = (axis, value) => axis._offset + axis.l2p(value);
  const isShown = (axis, value) => axis.l2p(value) >= 0 && axis.l2p(value) <= axis._length;

  function placeAt(time) {
    const later = track.times.findIndex((each) => each > time);
    const end = later < 0 ? track.times.length - 1 : later;
    const start = Math.max(end - 1, 0);
    const interval = track.times[end] - track.times[start];
    const share = interval ? Math.min((time - track.times[start]) / interval, 1) : 0;
    return [track.east, track.north].map((v) => v[start] + share * (v[end] - v[start]));
  }

  function drawCursor() {
    if (cursorTime === null) return;
    plots.forEach((plot, index) => {
      const { xaxis, margin, height } = plot._fullLayout;
      Object.assign(lines[index].style, {
        display: isShown(xaxis, cursorTime) ? "block" : "none",
        left: `${pixelOf(xaxis, cursorTime)}px`,
        top: `${margin.t}px`,
        height: `${height - margin.t - margin.b}px`,
      });
    });
    const [east, north] = placeAt(cursorTime);
    const { xaxis, yaxis } = map._fullLayout;
    Object.assign(marker.style, {
      display: isShown(xaxis, east) && isShown(yaxis, north) ? "block" : "none",
      left: `${pixelOf(xaxis, east)}px`,
      top: `${pixelOf(yaxis, north)}px`,
    });
    readout.textContent =
      `At ${cursorTime.toFixed(1)} s: ${east.toFixed(2)} m east, ${north.toFixed(2)} m north`;
  }

  function moveCursor(time) {
    cursorTime = time;
    drawCursor();
  }

  const isSame = (a, b) => a[0] === b[0] && a[1] === b[1];

  function showTimes(range) {
    shown = range;
    for (const plot of plots) {
      if (plot.layout.xaxis.autorange || !isSame(plot.layout.xaxis.range, range)) {
        Plotly.relayout(plot, { "xaxis.range": [...range] });
      }
    }
  }

  function centreMapIfHidden([east, north]) {
    const { xaxis, yaxis } = map._fullLayout;
    if (isShown(xaxis, east) && isShown(yaxis, north)) return;
    const around = (centre, [low, high]) => [centre - (high - low) / 2, centre + (high - low) / 2];
    Plotly.relayout(map, {
      "xaxis.range": around(east, xaxis.range),
      "yaxis.range": around(north, yaxis.range),
    });
  }

  function goToEvent(row) {
    const time = Number(row.dataset.time);
    showTimes([time - EVENT_MARGIN, time + Number(row.dataset.seconds) + EVENT_MARGIN]);
    centreMapIfHidden(placeAt(time));
    moveCursor(time);
    document.querySelector(".events .chosen")?.classList.remove("chosen");
    row.classList.add("chosen");
    const isInView = (plot) => {
      const { top, bottom } = plot.getBoundingClientRect();
      return top < innerHeight / 2 && bottom > innerHeight / 2;
    };
    if (!plots.some(isInView)) plots[0].scrollIntoView();
  }

  for (const plot of plots) {
    plot.on("plotly_relayout", (change) => {
      const { autorange, range } = plot.layout.xaxis;
      if (autorange) showTimes(whole);
      else if (!isSame(range, shown)) showTimes([...range]);
      drawCursor();
    });
    plot.addEventListener("mousemove", (event) => {
      const axis = plot._fullLayout.xaxis;
      const time = axis.p2l(event.clientX - plot.getBoundingClientRect().left - axis._offset);
      if (isShown(axis, time)) moveCursor(time);
    });
  }
  for (const plot of [map, ...plots]) plot.on("plotly_afterplot", drawCursor);
  map.on("plotly_hover", ({ points }) => {
    if (points[0].customdata !== undefined) moveCursor(points[0].customdata);
  });
  for (const row of document.querySelectorAll(".events [data-time]")) {
    row.addEventListener("click", () => goToEvent(row));
  }
  showTimes(whole);
}
