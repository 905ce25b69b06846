// The browser's half of _screen.py. It writes each text into its slot, and each colour into its
// area, touching only what has changed: restyling an element is what costs a browser most.
function render({ model, el }) {
  let root, slots = [], maps = [];
  const written = new WeakMap();

  function put(element, value, write) {
    if (written.get(element) === value) return;
    written.set(element, value);
    write(element, value);
  }
  const setText = (slot, html) => { slot.innerHTML = html; };
  const setFill = (area, colour) => { area.style.fill = colour; };

  function paint() {
    for (const slot of slots) put(slot, model.get(slot.dataset.slot), setText);
    maps.forEach((areas, i) => {
      const { colours, classes } = model.get(`map${i}`);
      for (const [area, row] of areas) put(area, colours.at(classes.getInt32(4 * row, true)), setFill);
    });
    changes.takeRecords(); // Those are our own.
  }

  // The other widgets appear in their own time, and may be drawn again.
  function survey() {
    const numbered = (area) => [area, +area.getAttribute("class").match(/\ba(\d+)/)[1]];
    slots = [...root.querySelectorAll("[data-slot]")].filter((slot) => model.get(slot.dataset.slot) !== undefined);
    maps = [...root.querySelectorAll(".dmk-map")].map((map) => [...map.querySelectorAll(".dmk-area")].map(numbered));
    // Otherwise JupyterLab takes the up and down arrows to move between cells.
    root.querySelector(".dmk-controls")?.setAttribute("data-lm-suppress-shortcuts", "true");
    paint();
  }

  const changes = new MutationObserver((records) => {
    if (records.some(({ addedNodes }) => [...addedNodes].some((node) => node.tagName))) survey();
  });
  const arrival = new ResizeObserver(() => {
    root = el.closest(".dmk");
    if (!root) return;
    arrival.disconnect();
    changes.observe(root, { childList: true, subtree: true });
    survey();
  });
  arrival.observe(el);
  model.on("change", paint);
  return () => {
    model.off("change", paint);
    arrival.disconnect();
    changes.disconnect();
  };
}

export default { render };
