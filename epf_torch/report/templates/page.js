// Draws each chart from the JSON that follows its element. Traces without their own x share the chart's.
"use strict";

// The y range that holds the visible traces between two times. Plotly's own ignores the zoom.
function visibleRange(traces, x, range) {
  const [from, to] = range.map((time) => time.replace(" ", "T").slice(0, 16));
  let low = Infinity;
  let high = -Infinity;
  for (const trace of traces.filter((each) => each.visible !== "legendonly")) {
    trace.y.forEach((value, i) => {
      if (value !== null && x[i] <= to && (x[i + 1] ?? x[i]) >= from) {
        low = Math.min(low, value);
        high = Math.max(high, value);
      }
    });
  }
  const pad = 0.06 * (high - low) || 1;
  return low <= high ? [low - pad, high + pad] : [0, 1];
}

function followZoom(element, x) {
  const ranges = { latest: [...element.layout.xaxis.range], all: [x[0], x.at(-1)] };
  const fit = () =>
    Plotly.relayout(element, { "yaxis.range": visibleRange(element.data, x, element.layout.xaxis.range) });
  element.on("plotly_relayout", (change) => {
    if (Object.keys(change).some((key) => key.startsWith("xaxis"))) fit();
  });
  element.on("plotly_restyle", fit);
  for (const button of element.parentElement.querySelectorAll("button")) {
    button.onclick = () => Plotly.relayout(element, { "xaxis.range": [...ranges[button.dataset.range]] });
  }
}

async function draw(element) {
  const { data, layout, x, zoom } = JSON.parse(element.nextElementSibling.textContent);
  for (const trace of data) trace.x ??= x;
  if (zoom) {
    layout.yaxis.range = visibleRange(data, x, layout.xaxis.range);
    layout.xaxis.rangeslider.yaxis = { rangemode: "auto" };
    if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false; // a finger scrolls the page
  }
  await Plotly.newPlot(element, data, layout, { responsive: true, displayModeBar: false });
  const legend = element.querySelector(".legend")?.getBoundingClientRect().height ?? 0;
  if (legend > 40) {
    // Long names stack on a narrow screen. They get room of their own.
    element.style.height = `${element.clientHeight + legend - 30}px`;
    await Plotly.Plots.resize(element);
  }
  if (zoom) followZoom(element, x);
}

// One chart at a time, so that the top of a long page can be read while the rest is drawn.
async function drawShown() {
  for (const element of document.querySelectorAll(".chart")) {
    if (element.closest("[hidden]") || element.dataset.drawn) continue;
    element.dataset.drawn = "true";
    await draw(element);
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.ready = "true";
}

for (const picker of document.querySelectorAll(".picker select")) {
  picker.onchange = () => {
    const choices = picker.closest("section").querySelectorAll(".choice");
    choices.forEach((choice, place) => (choice.hidden = place !== picker.selectedIndex));
    choices[picker.selectedIndex].querySelectorAll(".js-plotly-plot").forEach((chart) => Plotly.Plots.resize(chart));
    drawShown();
  };
}
drawShown();
