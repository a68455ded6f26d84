// Lays a station out from its routes: tracks in the middle, neighbours at the ends, and bottlenecks on the way between.

/** @import {Route, Station} from "../base/types.js" */
/** @import {Size} from "./canvas.js" */
/** @typedef {{x: number, y: number, name: string, side: number}} Node */

/** @param {Station} station @param {Size} size */
export function schematic(station, { width, height, rem }) {
  const pitch = Math.max(1.55 * rem, Math.min(5 * rem, (height - 2 * rem) / Math.max(1, station.tracks.length)));
  const fullHeight = Math.max(height, pitch * station.tracks.length + 1.9 * rem);
  const first = (fullHeight - pitch * (station.tracks.length - 1)) / 2;
  const rows = new Map(station.tracks.map((track, place) => [track.id, first + place * pitch]));
  const sides = [station.left, station.right];
  const [leftWidth, rightWidth] = sides.map((names) =>
    names.length ? width * (station.right.length ? 0.35 : 0.55) : 0,
  );
  const ends = [Math.max(3 * rem, leftWidth), width - Math.max(3 * rem, rightWidth)];
  /** @type {Map<string, Node>} */
  const portals = new Map();
  /** @type {Map<string, Node>} */
  const throats = new Map();
  sides.forEach((names, side) => {
    const edge = side ? width - 5.5 * rem : 5.5 * rem;
    names.forEach((name, place) => {
      const y = names.length === 1 ? fullHeight / 2 : fullHeight * (0.25 + (0.55 * place) / (names.length - 1));
      portals.set(name, { x: edge, y, name, side });
    });
    const routes = station.routes.filter((route) => names.includes(route.neighbour));
    for (const node of throatNodes(routes, rows, portals, [edge, ends[side]], 2.6 * rem)) {
      throats.set(`${side} ${node.name}`, { ...node, side });
    }
  });

  /** From the neighbour inwards.
   * @param {string} neighbour
   * @param {string[]} inwards
   * @param {string} track
   * @returns {number[][]}
   */
  function way(neighbour, inwards, track) {
    const [portal, y] = [portals.get(neighbour), rows.get(track)];
    if (!portal || y === undefined) return [];
    const nodes = [portal, ...inwards.flatMap((name) => throats.get(`${portal.side} ${name}`) ?? [])];
    return [...nodes.map((node) => [node.x, node.y]), [ends[portal.side], y]];
  }

  return { height: fullHeight, pitch, rows, ends, portals, throats, way };
}

/** A route's bottlenecks, from the neighbour to the track. @param {Pick<Route, "side" | "via">} route */
export const inwards = ({ side, via }) => (side === "from" ? via : via.toReversed());

/**
 * Each stands as far in as the longest chain of bottlenecks before it, and level with what it joins.
 * @param {Route[]} routes
 * @param {Map<string, number>} rows
 * @param {Map<string, Node>} portals
 * @param {number[]} reach Across, from the neighbours to the tracks.
 * @param {number} gap
 */
function throatNodes(routes, rows, portals, [outer, inner], gap) {
  const depths = depthsOf(routes.map(inwards));
  const deepest = Math.max(0, ...depths.values());
  const nodes = [...depths].map(([name, depth]) => {
    const through = routes.filter((route) => route.via.includes(name));
    const level = mean(through.flatMap((route) => route.tracks.map((track) => rows.get(track) ?? 0)));
    const beyond = mean(through.map((route) => portals.get(route.neighbour)?.y ?? 0));
    const isInnermost = through.every((route) => inwards(route).at(-1) === name);
    const x = outer + ((inner - outer) * (depth + 0.75)) / (deepest + 1.75);
    return { name, x, y: isInnermost && deepest ? level : (level + 3 * beyond) / 4 };
  });
  for (const x of new Set(nodes.map((node) => node.x))) {
    const column = nodes.filter((node) => node.x === x).sort((a, b) => a.y - b.y);
    const centre = mean(column.map((node) => node.y));
    for (let place = 1; place < column.length; place++) {
      column[place].y = Math.max(column[place].y, column[place - 1].y + gap);
    }
    const drift = mean(column.map((node) => node.y)) - centre;
    for (const node of column) node.y -= drift;
  }
  return nodes;
}

/** Routes may list bottlenecks in orders that contradict each other, so the depth is bounded. @param {string[][]} chains */
function depthsOf(chains) {
  const depths = new Map(chains.flat().map((name) => [name, 0]));
  const deepest = Math.max(0, ...chains.map((chain) => chain.length));
  for (let round = 0; round < deepest; round++) {
    for (const chain of chains) {
      chain.slice(1).forEach((name, place) => {
        const behind = Math.min(deepest, (depths.get(chain[place]) ?? 0) + 1);
        depths.set(name, Math.max(depths.get(name) ?? 0, behind));
      });
    }
  }
  return depths;
}

/** @param {number[]} values */
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
