// Views are trees of plain objects. `patch` changes only what differs, so focus and typing outlive a redraw.
// A string only ever becomes a text node or an attribute, never markup.

const SVG = "http://www.w3.org/2000/svg", LIVE = ["value", "checked"];
const { document } = globalThis, drawnFrom = new WeakMap();

/** `h("td.number", {title}, ...children)`. The attributes may be left out, and so may any child that is falsy. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split("."), hasProps = rest[0]?.constructor === Object && !rest[0].tag;
  const props = hasProps ? rest.shift() : {};
  const children = rest.flat(Infinity).map((child) => child || "");
  return { tag, props: { ...props, class: [...classes, props.class].filter(Boolean).join(" ") || null }, children };
}

export function patch(parent, children) {
  children.forEach((child, at) => {
    let node = parent.childNodes[at];
    const old = node && drawnFrom.get(node);
    if (!node || old?.tag !== child.tag || old?.props.key !== child.props?.key) {
      const made = create(child, parent);
      node ? node.replaceWith(made) : parent.append(made);
      node = made;
    }
    if (child.tag) update(node, child);
    else if (node.data !== String(child)) node.data = child;
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}

function create({ tag }, parent) {
  if (!tag) return document.createTextNode("");
  return tag === "svg" || parent.namespaceURI === SVG
    ? document.createElementNS(SVG, tag)
    : document.createElement(tag);
}

/** A view with a `draw` function fills its own node, and its children are left alone. */
function update(node, view) {
  const old = drawnFrom.get(node)?.props ?? {}, { key: _, draw, ...props } = view.props;
  drawnFrom.set(node, view);
  if (!draw) patch(node, view.children);
  for (const name of Object.keys({ ...old, ...props })) {
    const value = props[name], isTyping = node === document.activeElement && node.type === "text";
    if (name === "key" || name === "draw") continue;
    if (LIVE.includes(name)) {
      if (value !== old[name] || (!isTyping && node[name] !== value)) node[name] = value ?? "";
    } else if (value === old[name]) continue;
    else if (name.startsWith("on")) node[name] = value;
    else if (value === false || value === null || value === undefined) node.removeAttribute(name);
    else node.setAttribute(name, value === true && !name.startsWith("aria-") ? "" : value);
  }
  draw?.(node);
}

let view = () => [], isDue = false;

export function mount(top) {
  view = top;
  redraw();
}

/** Redraws once, after the current event has been handled, however often it is called. */
export function redraw() {
  if (isDue) return;
  isDue = true;
  queueMicrotask(() => {
    isDue = false;
    patch(document.getElementById("desk"), view().map((part) => part || ""));
  });
}

export function focusOn(id) {
  redraw();
  queueMicrotask(() => document.getElementById(id)?.focus());
}
