// What the service sends. Numbers that are times are seconds since the epoch; strings that are times are ISO 8601.

/**
 * @typedef {{id: string, platform: boolean, length: number | null, halves: string[]}} Track
 * @typedef {{side: "from" | "to", neighbour: string, tracks: string[], via: string[]}} Route
 * @typedef {{between: [string, string], km: number, lines: number}} Block
 *
 * @typedef {object} Station
 * @property {string} code
 * @property {string} name
 * @property {Track[]} tracks
 * @property {string[]} bottlenecks
 * @property {Route[]} routes
 * @property {string[]} left Its neighbours at one end, and `right` at the other.
 * @property {string[]} right
 *
 * @typedef {object} Layout
 * @property {string} id
 * @property {string} name
 * @property {string} home
 * @property {string} timezone
 * @property {"clock" | "events"} tracking
 * @property {string} release
 * @property {{name: string, platform: boolean}[]} classes In order of priority.
 * @property {Station[]} stations
 * @property {Block[]} blocks
 * @property {string[][]} corridors Chains of stations that together cover every block.
 */

/**
 * @typedef {{via: string[], time: number}} Way
 *
 * @typedef {object} Call
 * @property {string} station
 * @property {"start" | "end" | "through" | "pass"} role
 * @property {string | null} track
 * @property {number | null} arrival Null where it has no time yet.
 * @property {number | null} departure
 * @property {[number, number]} due By the timetable, filled in where that has no row.
 * @property {"planned" | "present" | "gone"} state
 * @property {[number, number]} [estimate] Its arrival and departure, while the train awaits its plan.
 * @property {string} [booked]
 * @property {string} [reason]
 * @property {("arrival" | "departure")[]} [reported]
 * @property {number} [could_arrive] Given where it waits to come in, as `could_leave` is where it waits to go.
 * @property {number} [could_leave]
 * @property {Way} [way_in]
 * @property {Way} [way_out]
 * @property {number[]} [signals]
 * @property {boolean} [held]
 * @property {boolean} [held_before] At an earlier call.
 * @property {boolean} [pinned]
 * @property {boolean} [at_risk] It waits for its track in a conflict that is only being watched.
 * @property {boolean} [wrong_line]
 *
 * @typedef {{train: string, date: string, run: string}} RunName
 *
 * @typedef {object} TrainDetails
 * @property {string} key
 * @property {string} name
 * @property {string} class
 * @property {number} length
 * @property {"placed" | "unplaced" | "cancelled"} status
 * @property {Call[]} calls
 * @property {string} [reason] Why it is not placed.
 * @property {string} [forms]
 * @property {string} [formed_from]
 * @property {string} [promoted]
 * @property {boolean} [replanning]
 * @property {Train} [was] Added by the page: the train before it lost its plan.
 *
 * @typedef {RunName & TrainDetails} Train
 */

/**
 * @typedef {{kind: string, at: string, text: string}} Alert
 * @typedef {{from: string, until: string | null, line: number | null}} Span
 * @typedef {Span & {closure: string, kind: string, station: string, name: string, single_line: boolean, cause: string}} Closure
 * @typedef {Span & {restriction: string, block: [string, string], speed: number}} Restriction
 *
 * @typedef {{offer: string, gain: number, until: string, trains: RunName[]}} Offer
 *
 * @typedef {object} Head
 * @property {number} version
 * @property {string} policy
 * @property {string} mode
 * @property {string | null} last_event
 * @property {Alert[]} alerts
 * @property {Closure[]} closures
 * @property {Restriction[]} restrictions
 * @property {Offer[]} [offers]
 *
 * @typedef {{whole: boolean, head: Head, trains: Train[], gone: string[]}} Frame
 * @typedef {{head: Head, trains: Map<string, Train>}} Plan
 * @typedef {{connections: Record<string, boolean>, troubles: string[]}} Health
 * @typedef {{now: number, speed: number, offsets: [number, number][]} & Health} Pulse
 */

/**
 * @typedef {{kind: string, station: string, name: string, place: string, minutes: number, trains: number}} Bottleneck
 * @typedef {Record<"trains" | "gone" | "cancelled" | "stops" | "punctual" | "waiting" | "changes", number>} Day
 * @typedef {{bottlenecks: Bottleneck[], day: Day}} Summary
 */

/**
 * @typedef {Record<string, unknown>} SiteEvent
 * @typedef {{status: string, detail: string}} Receipt
 *
 * @typedef {object} MovedCall
 * @property {string} station
 * @property {string | null} was_track
 * @property {string | null} track
 * @property {string} arrival
 * @property {string} departure
 *
 * @typedef {object} MoveDetails
 * @property {string | null} was_status
 * @property {string} status
 * @property {number} minutes
 * @property {boolean} held
 * @property {string} reason
 * @property {MovedCall[]} calls
 *
 * @typedef {RunName & MoveDetails} Move
 *
 * @typedef {object} Preview
 * @property {number} version
 * @property {boolean} possible
 * @property {string} detail
 * @property {number} cost
 * @property {Move[]} moves
 * @property {Alert[]} alerts
 * @property {SiteEvent[]} undo
 *
 * @typedef {{track: string, possible: boolean, detail: string, cost: number, minutes: number, others: number}} Option
 * @typedef {{at: number, kind: "event" | "decision", text: string, by: string | null}} HistoryLine
 */

export {};
