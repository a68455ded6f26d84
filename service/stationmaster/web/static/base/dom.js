// Views describe what they want with `h`, and `patch` makes the page match. Elements are kept, so focus and hover last
// through a change. Text only ever becomes a text node, so no name can be taken for markup.

/**
 * @typedef {Record<string, string | number | boolean | null | undefined | ((event: any) => unknown)>} Attributes
 * @typedef {{tag: string, attributes: Attributes, children: Content[]}} Sketch
 * @typedef {Sketch | string | number | false | null | undefined} Piece
 * @typedef {Piece | Piece[] | (Piece | Piece[])[]} Content
 */

const SVG = "http://www.w3.org/2000/svg";

/** @type {WeakMap<Node, {id: string, attributes: Attributes}>} */
const drawn = new WeakMap();

/**
 * `key` tells siblings apart. Attributes that begin with "on" are listeners.
 * @param {string} tag
 * @param {Attributes} [attributes]
 * @param {...Content} children
 * @returns {Sketch}
 */
export function h(tag, attributes = {}, ...children) {
  return { tag, attributes, children };
}

/** @param {Element} parent @param {...Content} content */
export function patch(parent, ...content) {
  const wanted = identified(content);
  const kept = new Map();
  for (const node of [...parent.childNodes]) {
    const id = drawn.get(node)?.id;
    if (id !== undefined && wanted.has(id)) kept.set(id, node);
    else node.remove();
  }
  let next = parent.firstChild;
  for (const [id, piece] of wanted) {
    const node = kept.get(id) ?? created(piece, parent);
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
    if (typeof piece === "string") {
      if (node.data !== piece) node.data = piece;
      if (!kept.has(id)) drawn.set(node, { id, attributes: {} });
    } else {
      patch(node, ...piece.children);
      setAttributes(node, drawn.get(node)?.attributes ?? {}, piece.attributes);
      drawn.set(node, { id, attributes: piece.attributes });
    }
  }
}

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {...(string | false | null | undefined)} names */
export function classes(...names) {
  return names.filter(Boolean).join(" ");
}

/** @param {Content[]} content */
function identified(content) {
  /** @type {Map<string, Sketch | string>} */
  const found = new Map();
  const counts = new Map();
  for (const piece of content.flat(2)) {
    if (!piece && piece !== 0) continue;
    const kind = typeof piece === "object" ? `${piece.tag} ${piece.attributes.key ?? ""}` : "";
    const count = (counts.get(kind) ?? 0) + 1;
    counts.set(kind, count);
    found.set(`${count} ${kind}`, typeof piece === "object" ? piece : String(piece));
  }
  return found;
}

/** @param {Sketch | string} piece @param {Element} parent */
function created(piece, parent) {
  if (typeof piece === "string") return document.createTextNode(piece);
  const isDrawing = piece.tag === "svg" || parent.namespaceURI === SVG;
  return isDrawing ? document.createElementNS(SVG, piece.tag) : document.createElement(piece.tag);
}

/** @param {Element} element @param {Attributes} old @param {Attributes} wanted */
function setAttributes(element, old, wanted) {
  for (const name in { ...old, ...wanted }) {
    const value = wanted[name];
    if (value === old[name] || name === "key") continue;
    if (name.startsWith("on") || name === "value") Reflect.set(element, name, value ?? "");
    else if (name.startsWith("aria-") && typeof value === "boolean") element.setAttribute(name, String(value));
    else if (value === false || value == null) element.removeAttribute(name);
    else element.setAttribute(name, value === true ? "" : String(value));
  }
}
