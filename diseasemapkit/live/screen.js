// The browser's half of _screen.py. It writes each text into its slot and each colour into its
// area. It touches only what has changed, since restyling is what costs a browser most.

function render({ model, el }) {
  let root, slots = [], maps = [];
  const written = new WeakMap();

  function write(target, value, how) {
    if (written.get(target) === value) return;
    written.set(target, value);
    how(target, value);
  }

  function paint() {
    for (const slot of slots) write(slot, model.get(slot.dataset.dmkSlot), setText);
    maps.forEach((areas, i) => write(areas, model.get(`map${i}`), setFills));
    changes.takeRecords(); // These changes are our own.
  }

  function setFills(areas, { colours, classes }) {
    for (const [area, row] of areas) {
      write(area, colours.at(classes.getInt32(4 * row, true)), setFill);
    }
  }

  // The explorer's other widgets appear in their own time, and may be drawn again.
  function survey() {
    const numbered = (area) => [area, +area.getAttribute("class").match(/\ba(\d+)/)[1]];
    slots = all(root, "[data-dmk-slot]");
    maps = all(root, ".dmk-map").map((map) => all(map, ".dmk-area").map(numbered));
    // Otherwise JupyterLab takes the up and down arrows to move between cells.
    for (const list of all(root, "select")) list.dataset.lmSuppressShortcuts = "true";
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

function all(parent, selector) {
  return [...parent.querySelectorAll(selector)];
}

function setFill(area, colour) {
  area.style.fill = colour;
}

function setText(slot, html) {
  const fresh = document.createElement("div");
  fresh.innerHTML = html;
  update(slot, fresh);
}

// Give `parent` the content of `fresh`, keeping the nodes that are already right.
function update(parent, fresh) {
  const nodes = [...fresh.childNodes];
  if (nodes.length !== parent.childNodes.length) return parent.replaceChildren(...nodes);
  nodes.forEach((node, i) => {
    const old = parent.childNodes[i];
    if (old.isEqualNode(node)) return;
    if (old.cloneNode().isEqualNode(node.cloneNode())) update(old, node);
    else old.replaceWith(node);
  });
}

export default { render };
