"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("map-data").textContent);
  const [species, layer, year] = ["map-species", "map-layer", "map-year"].map(byId);
  const regions = [...byId("map-regions").children];
  const significant = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });

  function describe(knot, position) {
    const [x, se] = [data.density, data.error].map((of) => of.species[species.selectedIndex].values[position][knot]);
    if (x === null) return "No estimate";
    const density = `${significant(Math.exp(x))} ${data.units}`;
    return se === null ? density : `${density}; standard error of its logarithm ${se.toFixed(2)}`;
  }

  function drawLegend(shown, scale) {
    byId("map-bar").style.background = `linear-gradient(to right, ${shown.colours.join(",")})`;
    byId("map-label").textContent = shown.label + (scale.clipped ? ". Lower values take the darkest colour." : "");
    const ticks = scale.ticks.map(([share, label]) => {
      const tick = document.createElement("span");
      tick.style.left = `${100 * share}%`;
      tick.textContent = label;
      return tick;
    });
    byId("map-ticks").replaceChildren(...ticks);
  }

  function draw() {
    const shown = data[layer.value];
    const scale = shown.species[species.selectedIndex];
    const position = data.years.indexOf(year.valueAsNumber);
    scale.values[position].forEach((value, knot) => {
      const step = Math.floor(((value - scale.low) / (scale.high - scale.low)) * shown.colours.length);
      const colour = value === null ? "none" : shown.colours[Math.max(0, Math.min(step, shown.colours.length - 1))];
      regions[knot].setAttribute("fill", colour);
      regions[knot].setAttribute("stroke", colour);
      regions[knot].firstElementChild.textContent = describe(knot, position);
    });
    const gap = data.sampled[position] ? "" : " (no samples: the model fills this year in)";
    byId("map-title").textContent = `${species.selectedOptions[0].textContent}, ${year.value}${gap}`;
    byId("map").classList.toggle("unsampled", !data.sampled[position]);
    drawLegend(shown, scale);
  }

  for (const control of [species, layer, year]) control.addEventListener("input", draw);
  draw();
})();
