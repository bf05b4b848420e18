// Episodes and shares in words, as `cpstatd why` has them.

import { count, cpus } from "./format.js";
import { around, fixed, overlap, SECOND } from "./period.js";
import { ANYONE } from "./view.js";

/** @import {Episode, Rest, Row} from "./api.js" */
/** @import {Period} from "./period.js" */

/** @param {Episode} e */
export function periodOf(e) {
	const from = Date.parse(e.start);
	return { from, to: from + Math.max(Math.round(e.seconds * SECOND), 1) };
}

/**
 * Tells an episode from others at the same time.
 * @param {Episode} e
 */
function tagOf(e) {
	const who = e.limit ?? (e.kind === "wait" ? e.waited[0] : e.ran[0]);
	const text = JSON.stringify([e.kind, e.cause, who?.unit, who?.container, e.limit ? "" : [e.cpus[0], e.ran[0]?.name]]);
	return [...text].reduce((hash, c) => (Math.imul(hash, 31) + c.charCodeAt(0)) >>> 0, 0).toString(36);
}

/**
 * Names an episode in a URL.
 * @param {Episode} e
 */
export function keyOf(e) {
	const { from, to } = periodOf(e);
	return `${from}-${to - from}-${tagOf(e)}`;
}

/**
 * @param {string} key
 * @returns {Period & {tag: string} | null}
 */
export function parseKey(key) {
	const [, start, length, tag] = /^(\d{1,13})-(\d{1,11})-(\w+)$/.exec(key) ?? [];
	return tag ? { from: Number(start), to: Number(start) + Number(length), tag } : null;
}

/**
 * Finds the episode that a key names. It may have grown since, or show only in part.
 * @param {string} key
 * @param {Episode[]} episodes
 */
export function find(key, episodes) {
	const wanted = parseKey(key);
	return wanted ? episodes.find((e) => tagOf(e) === wanted.tag && overlap(periodOf(e), wanted)) : undefined;
}

/**
 * Returns the change of view that zooms to an episode.
 * @param {Episode} e
 */
export function choose(e) {
	return { ...fixed(around(periodOf(e))), episode: keyOf(e) };
}

/** @type {Record<string, string>} */
const CAUSES = { steal: " by stolen time", interrupts: " by interrupts", unknown: ", cause unknown" };

/** @param {Episode} e */
export function happened(e) {
	if (e.kind === "throttling") return `Throttled by a limit${e.limit?.cores ? ` of ${count(e.limit.cores, "core")}` : ""}`;
	if (e.kind === "wait") return `Long wait for ${cpus(e.cpus)}`;
	return `${cpus(e.cpus)} saturated${CAUSES[e.cause] ?? ""}`;
}

/**
 * One line's share of a whole.
 * @typedef {object} Part
 * @property {string} who
 * @property {number} seconds
 * @property {string} [where]
 * @property {number} [episodes]
 * @property {typeof ANYONE} [filter] which chooses it, unless it has no name
 */

/**
 * @param {Row} share
 * @returns {Part}
 */
export function partOf(share) {
	const { name = "", unit = "", container = "", seconds, episodes } = share;
	const place = container || unit;
	const filter = name || place ? { ...ANYONE, name, unit, container } : undefined;
	const seen = name.replace(/^\s+$/, "“$&”");
	const who = share.children ? (name ? `children of ${seen}` : "brief processes") : seen || place || "unnamed";
	const details = [
		who !== place && place,
		share.pid && `pid ${share.pid}`,
		share.thread && `thread ${share.thread}`,
		// A service says whose it is, and a login does not.
		share.user && !container && /^$|^user@|\.scope$/.test(unit) && `user ${share.user}`,
		share.exited && "exited",
	];
	return { who, where: details.filter(Boolean).join(" · "), seconds, episodes, filter };
}

/**
 * Returns the parts of a whole: the largest first, and the others last.
 * @param {Row[]} shares
 * @param {number} others
 * @param {Rest} [rest]
 * @returns {Part[]}
 */
export function partsOf(shares, others, rest) {
	const parts = [
		...shares.map(partOf),
		{ who: "stolen by the hypervisor", seconds: rest?.steal_seconds ?? 0 },
		{ who: "interrupts", seconds: rest?.interrupts_seconds ?? 0 },
		{ who: "unexplained", seconds: rest?.unexplained_seconds ?? 0 },
	].sort((a, b) => b.seconds - a.seconds);
	return [...parts, { who: "others", seconds: others }].filter((part) => part.seconds > 0);
}

/** @param {Episode} e */
export function whoRan(e) {
	return partsOf(e.ran, e.others_seconds, e);
}

/** @param {Episode} e */
export function whoWaited(e) {
	const held = e.limit ? [{ ...e.limit, seconds: e.limit.throttled_seconds }] : [];
	return [...held, ...e.waited].map(partOf);
}

/**
 * Returns whom an episode is about.
 * @param {Episode} e
 */
export function subject(e) {
	return (e.kind === "saturation" ? whoRan(e) : whoWaited(e))[0];
}
