// Views describe what they want with `h`, and `patch` makes the page match. Elements are kept, so focus and hover last
// through a change. Text only ever becomes a text node, so no name can be taken for markup.

/**
 * @typedef {Record<string, string | number | boolean | null | undefined | ((event: any) => unknown)>} Attributes
 * @typedef {{tag: string, attributes: Attributes, children: Shown[]}} Sketch
 * @typedef {Sketch | string} Shown
 * @typedef {Sketch | string | number | false | null | undefined} Piece
 * @typedef {Piece | Piece[] | (Piece | Piece[])[]} Content
 */

const SVG = "http://www.w3.org/2000/svg";

/** What each place on the page was last given. @type {WeakMap<Element, Shown[]>} */
const drawn = new WeakMap();

/**
 * `key` tells siblings apart. Attributes that begin with "on" are listeners.
 * @param {string} tag
 * @param {Attributes} [attributes]
 * @param {...Content} children
 * @returns {Sketch}
 */
export function h(tag, attributes = {}, ...children) {
  return { tag, attributes, children: flattened(children, []) };
}

/** @param {Element} parent @param {...Content} content */
export function patch(parent, ...content) {
  const [old, wanted] = [drawn.get(parent), flattened(content, [])];
  if (!old) parent.replaceChildren();
  drawn.delete(parent); // if this fails half way, the next one starts afresh
  const focused = document.activeElement;
  patchChildren(parent, old ?? [], wanted);
  // An element that is moved among its siblings loses the focus.
  if (focused !== document.activeElement && focused instanceof HTMLElement) focused.focus({ preventScroll: true });
  drawn.set(parent, wanted);
}

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {...(string | false | null | undefined)} names */
export function classes(...names) {
  return names.filter(Boolean).join(" ");
}

/** @param {Content[]} content @param {Shown[]} found */
function flattened(content, found) {
  for (const piece of content) {
    if (Array.isArray(piece)) flattened(piece, found);
    else if (piece || piece === 0) found.push(typeof piece === "number" ? String(piece) : piece);
  }
  return found;
}

/** @param {Element} parent @param {Shown[]} old @param {Shown[]} wanted */
function patchChildren(parent, old, wanted) {
  const isInStep = old.length === wanted.length && old.every((piece, place) => isSameKind(piece, wanted[place]));
  const before = isInStep ? old : rearranged(parent, old, wanted);
  let node = /** @type {any} */ (parent.firstChild);
  wanted.forEach((piece, place) => {
    const was = before[place];
    if (typeof piece !== "string" && typeof was !== "string") {
      patchChildren(node, was.children, piece.children);
      setAttributes(node, was.attributes, piece.attributes);
    } else if (piece !== was) {
      node.data = piece;
    }
    node = node.nextSibling;
  });
}

/** @param {Shown} a @param {Shown} b */
function isSameKind(a, b) {
  if (typeof a === "string" || typeof b === "string") return typeof a === typeof b;
  return a.tag === b.tag && a.attributes.key === b.attributes.key;
}

/**
 * Removes, makes and moves nodes until there is one for each wanted piece, and returns what each shows so far.
 * @param {Element} parent
 * @param {Shown[]} old
 * @param {Shown[]} wanted
 */
function rearranged(parent, old, wanted) {
  const [nodes, ids] = [[...parent.childNodes], idsOf(wanted)];
  const kept = new Map(idsOf(old).map((id, place) => [id, { node: nodes[place], shown: old[place] }]));
  const needed = new Set(ids);
  for (const [id, { node }] of kept) if (!needed.has(id)) node.remove();
  let next = parent.firstChild;
  return wanted.map((piece, place) => {
    const { node, shown } = kept.get(ids[place]) ?? blank(piece, parent);
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
    return shown;
  });
}

/** @param {Shown[]} pieces */
function idsOf(pieces) {
  const counts = new Map();
  return pieces.map((piece) => {
    const kind = typeof piece === "string" ? "" : `${piece.tag} ${piece.attributes.key ?? ""}`;
    counts.set(kind, (counts.get(kind) ?? 0) + 1);
    return `${counts.get(kind)} ${kind}`;
  });
}

/** @param {Shown} piece @param {Element} parent @returns {{node: ChildNode, shown: Shown}} */
function blank(piece, parent) {
  if (typeof piece === "string") return { node: document.createTextNode(""), shown: "" };
  const isDrawing = piece.tag === "svg" || parent.namespaceURI === SVG;
  const node = isDrawing ? document.createElementNS(SVG, piece.tag) : document.createElement(piece.tag);
  return { node, shown: h(piece.tag) };
}

/** @param {Element} element @param {Attributes} old @param {Attributes} wanted */
function setAttributes(element, old, wanted) {
  for (const name in old) if (!(name in wanted)) setAttribute(element, name, null);
  for (const name in wanted) if (wanted[name] !== old[name]) setAttribute(element, name, wanted[name]);
}

/** @param {Element} element @param {string} name @param {Attributes[string]} value */
function setAttribute(element, name, value) {
  if (name.startsWith("on") || name === "value") Reflect.set(element, name, value ?? "");
  else if (name.startsWith("aria-") && typeof value === "boolean") element.setAttribute(name, String(value));
  else if (value === false || value == null) element.removeAttribute(name);
  else if (name !== "key") element.setAttribute(name, value === true ? "" : String(value));
}
