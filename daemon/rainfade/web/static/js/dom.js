// Builds elements. Strings always become text, never markup: names come from users.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== undefined) node.setAttribute(name, value);
  }
  return put(node, children);
}

/** Replaces a node's children. Arrays are flattened, and null and false are left out. */
export function put(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

/** Like `put`, but leaves equal content alone, so that selections and scrolling survive. */
export function update(node, ...children) {
  const fresh = put(node.cloneNode(false), children);
  if (!fresh.isEqualNode(node)) node.replaceChildren(...fresh.childNodes);
}

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const remPx = () => parseFloat(getComputedStyle(document.documentElement).fontSize);
