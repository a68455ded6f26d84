// Shows the service's OpenAPI description, with nothing from the internet.

import { byId, h, patch } from "./base/dom.js";
import { get } from "./base/requests.js";
import { restoreTheme } from "./base/theme.js";

/** @import {Content} from "./base/dom.js" */
/** @typedef {Record<string, any>} Described */

/** @param {Described} schema @returns {Content} */
function typeOf(schema) {
  const name = schema.$ref?.split("/").at(-1);
  const either = /** @type {Described[] | undefined} */ (schema.anyOf ?? schema.oneOf);
  if (name) return h("a", { href: `#${name}` }, name);
  if (either) return either.map((each, place) => h("span", {}, place ? " or " : "", typeOf(each)));
  if (schema.enum || "const" in schema) return (schema.enum ?? [schema.const]).map(JSON.stringify).join(", ");
  if (schema.items) return h("span", {}, "list of ", typeOf(schema.items));
  return [schema.type ?? "anything"].flat().join(" or ");
}

/** @param {[Content, Content, Content][]} rows */
function table(rows) {
  const cells = rows.map(([name, type, note]) => h("tr", {}, h("th", {}, name), h("td", {}, type), h("td", {}, note)));
  return rows.length > 0 && h("table", {}, h("tbody", {}, cells));
}

/** @param {Described | undefined} content */
const payload = (content = {}) =>
  Object.entries(content).map(([media, { schema }]) =>
    h("span", {}, schema?.$ref || schema?.anyOf || schema?.items ? typeOf(schema) : media),
  );

/** @param {string} path @param {string} method @param {Described} described */
function operation(path, method, { summary, description, parameters = [], requestBody, responses }) {
  return h(
    "section",
    {},
    h("h3", {}, h("span", { class: "chip" }, method.toUpperCase()), " ", h("code", {}, path)),
    h("p", {}, h("strong", {}, `${summary}. `), description),
    table([
      ...parameters.map((/** @type {Described} */ each) => [
        each.name,
        typeOf(each.schema),
        notes(each, each.required),
      ]),
      ...(requestBody ? [["body", payload(requestBody.content), requestBody.description]] : []),
      ...Object.entries(responses).map(([status, each]) => [`→ ${status}`, payload(each.content), each.description]),
    ]),
  );
}

/** @param {Described} described @param {boolean} isRequired */
const notes = (described, isRequired) => `${isRequired ? "" : "Optional. "}${described.description ?? ""}`;

/** @param {string} name @param {Described} schema */
function shape(name, { description, properties = {}, required = [] }) {
  const rows = Object.entries(properties).map(
    ([key, each]) =>
      /** @type {[Content, Content, Content]} */ ([key, typeOf(each), notes(each, required.includes(key))]),
  );
  return h("section", { id: name }, h("h3", {}, name), h("p", {}, description), table(rows));
}

restoreTheme();
const { info, paths, components } = await get("openapi.json");
patch(
  byId("reference"),
  h("h1", {}, `${info.title} HTTP API`),
  h(
    "p",
    {},
    `${info.description} `,
    h("a", { href: "openapi.json" }, "openapi.json"),
    ` describes version ${info.version}.`,
  ),
  h("h2", {}, "Routes"),
  Object.entries(paths).map(([path, methods]) =>
    Object.keys(methods).map((each) => operation(path, each, methods[each])),
  ),
  h("h2", {}, "Shapes"),
  Object.entries(components.schemas).map(([name, schema]) => shape(name, schema)),
);
