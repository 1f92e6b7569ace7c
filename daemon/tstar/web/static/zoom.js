// Dragging on a chart changes the page's address. The server draws the new view, so a zoom shows more of the data,
// outlasts a refresh, and can be sent to a colleague.
"use strict";

{
  const MIN_DRAG_PX = 8;
  const KM_PER_DEGREE = 111.195;
  let drag = null;
  let hasDragged = false;

  const isoTime = (seconds) => new Date(1000 * Math.round(seconds)).toISOString().slice(0, 19);

  function valuesAt(chart, x, y) {
    const [x0, x1, y0, y1] = chart.dataset.ranges.split(" ").map(Number);
    const box = chart.getBoundingClientRect();
    return [x0 + ((x - box.left) / box.width) * (x1 - x0), y0 + ((box.bottom - y) / box.height) * (y1 - y0)];
  }

  function mapView(chart, [longitude, latitude], zoom) {
    const [, , south, north] = chart.dataset.ranges.split(" ").map(Number);
    const box = chart.getBoundingClientRect();
    const widthKm = ((north - south) * KM_PER_DEGREE * box.width) / box.height;
    return {
      latitude: Math.min(Math.max(latitude, -90), 90).toFixed(5),
      longitude: longitude.toFixed(5),
      width_km: (widthKm / zoom).toFixed(3),
    };
  }

  function parametersAfter({ chart, x, y }, end) {
    const box = chart.getBoundingClientRect();
    if (chart.dataset.zoom === "map") {
      const middle = [box.left + box.width / 2 + x - end.clientX, box.top + box.height / 2 + y - end.clientY];
      return mapView(chart, valuesAt(chart, ...middle), 1);
    }
    const edges = [x, Math.min(Math.max(end.clientX, box.left), box.right)].sort((a, b) => a - b);
    const [first, last] = edges.map((edge) => valuesAt(chart, edge, y)[0]);
    if (chart.dataset.zoom === "seconds") return { from_s: first.toFixed(2), to_s: last.toFixed(2) };
    return { start: isoTime(first), end: isoTime(Math.max(last, first + 2)) };
  }

  function go(parameters) {
    const address = new URL(location);
    for (const [name, value] of Object.entries(parameters)) address.searchParams.set(name, value);
    visit(address);
  }

  function endDrag() {
    drag?.band.remove();
    drag?.chart.classList.remove("dragged");
    drag = null;
  }

  document.addEventListener("pointerdown", (event) => {
    const chart = event.target.closest("[data-zoom]");
    hasDragged = false;
    // A finger on the map scrolls the page; the buttons move the map.
    if (!chart || event.button || (chart.dataset.zoom === "map" && event.pointerType === "touch")) return;
    const band = document.createElementNS(chart.namespaceURI, "rect");
    band.setAttribute("class", "selection");
    band.setAttribute("height", "100%");
    drag = { chart, band, x: event.clientX, y: event.clientY };
  });

  document.addEventListener("pointermove", (event) => {
    if (!drag) return;
    const { chart, band, x, y } = drag;
    const [across, down] = [event.clientX - x, event.clientY - y];
    const isMap = chart.dataset.zoom === "map";
    hasDragged ||= Math.hypot(across, isMap ? down : 0) >= MIN_DRAG_PX;
    if (!hasDragged) return;
    chart.classList.add("dragged");
    if (isMap) {
      for (const [name, value] of [["x", across], ["y", down]]) chart.querySelector(".marks").setAttribute(name, value);
    } else {
      band.setAttribute("x", Math.min(x, event.clientX) - chart.getBoundingClientRect().left);
      band.setAttribute("width", Math.abs(across));
      chart.append(band);
    }
  });

  document.addEventListener("pointerup", (event) => {
    const parameters = drag && hasDragged && parametersAfter(drag, event);
    endDrag();
    if (parameters) go(parameters);
  });
  document.addEventListener("pointercancel", endDrag);
  document.addEventListener("dragstart", (event) => drag && event.preventDefault());
  document.addEventListener("click", (event) => hasDragged && event.detail && event.preventDefault());
  document.addEventListener("dblclick", (event) => {
    const chart = event.target.closest("[data-zoom='map']");
    if (chart) go(mapView(chart, valuesAt(chart, event.clientX, event.clientY), 2));
  });
}
