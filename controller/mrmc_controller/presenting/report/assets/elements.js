// Small helpers for building the page. Names only ever become text nodes, never markup.

/** Adds an HTML element with this text to a parent, and returns it. */
export function addElement(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.append(text);
  return element;
}

/** Adds an SVG element with these attributes and this text to a parent, and returns it. */
export function addShape(parent, tag, attributes = {}, text = "") {
  const shape = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) {
    shape.setAttribute(name, value);
  }
  shape.append(text);
  return shape;
}

/** Returns a number with its noun, as "1 frame" or "2 frames". */
export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}
