// Figures and times in words. Times are in the browser's zone, and in a form that `--at` takes.

import { DAY, HOUR, lengthOf, MINUTE, SECOND } from "./period.js";

/**
 * @param {number} n
 * @param {number} [digits]
 */
const pad = (n, digits = 2) => String(n).padStart(digits, "0");

/** @param {number} time */
export function date(time) {
	const d = new Date(time);
	return `${d.getFullYear()}-${pad(d.getMonth() + 1)}-${pad(d.getDate())}`;
}

/** @param {number} time */
export function day(time) {
	return new Date(time).toLocaleDateString("en", { month: "short", day: "numeric" });
}

/**
 * @param {number} time
 * @param {number} grain the least that must show
 */
export function clock(time, grain) {
	const d = new Date(time);
	const whole = `${pad(d.getHours())}:${pad(d.getMinutes())}:${pad(d.getSeconds())}.${pad(d.getMilliseconds(), 3)}`;
	return whole.slice(0, grain >= MINUTE ? 5 : grain >= SECOND ? 8 : grain >= 100 ? 10 : grain >= 10 ? 11 : 12);
}

/**
 * Writes a time so that it reads back the same: in an hour that the clocks repeat, that takes its offset.
 * @param {number} time
 */
export function editable(time) {
	const text = `${date(time)} ${clock(time, SECOND)}`;
	if (time - Date.parse(text.replace(" ", "T")) < SECOND) return text;
	const east = -new Date(time).getTimezoneOffset();
	return `${text}${east < 0 ? "-" : "+"}${pad(Math.floor(Math.abs(east) / 60))}:${pad(Math.abs(east) % 60)}`;
}

/** @param {number} time */
function zone(time) {
	const parts = new Intl.DateTimeFormat("en", { timeZoneName: "short" }).formatToParts(time);
	return parts.find((part) => part.type === "timeZoneName")?.value ?? "";
}

/**
 * Names a period's zone, or both if the clocks change in it.
 * @param {import("./period.js").Period} period
 */
export function zones({ from, to }) {
	return [...new Set([from, to].map(zone))].join(" to ");
}

/** @param {import("./period.js").Period} period */
export function span(period) {
	const { from, to } = period;
	const grain = lengthOf(period) >= 3 * HOUR ? MINUTE : SECOND;
	const end = date(from) === date(to) ? "" : `${day(to)}, `;
	return `${day(from)}, ${clock(from, grain)} to ${end}${clock(to, grain)}`;
}

/**
 * Says how long something lasted.
 * @param {number} ms
 */
export function length(ms) {
	if (ms < 999.5) return `${Number(ms.toFixed(ms < 10 ? 1 : 0))} ms`;
	if (ms < 59_950) return `${Number((ms / SECOND).toFixed(1))} s`;
	const [large, small, names] =
		ms < HOUR - SECOND / 2
			? [MINUTE, SECOND, ["min", "s"]]
			: ms < DAY - MINUTE / 2
				? [HOUR, MINUTE, ["h", "min"]]
				: [DAY, HOUR, ["d", "h"]];
	const whole = Math.round(ms / small) * small;
	return `${Math.floor(whole / large)} ${names[0]}${whole % large ? ` ${(whole % large) / small} ${names[1]}` : ""}`;
}

/**
 * Writes CPU time with the same decimals as the other parts of its whole.
 * @param {number} n
 * @param {number} whole
 */
export function seconds(n, whole) {
	const places = whole >= 10_000 ? 0 : whole >= 100 ? 1 : whole >= 0.095 ? 2 : 3;
	const least = 10 ** -places;
	return n > 0 && n < least / 2
		? `<${least.toFixed(places)} s`
		: `${n.toLocaleString("en", { minimumFractionDigits: places, maximumFractionDigits: places })} s`;
}

/** @param {number} ratio */
export function percent(ratio) {
	return ratio > 0 && ratio < 0.005 ? "<1%" : `${Math.round(ratio * 100)}%`;
}

/**
 * @param {number} n
 * @param {string} noun
 */
export function count(n, noun) {
	return `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
}

/** @param {number[]} ids rising */
export function cpus(ids) {
	const starts = ids.filter((id, i) => ids[i - 1] !== id - 1);
	const ends = ids.filter((id, i) => ids[i + 1] !== id + 1);
	if (starts.length > 3) return count(ids.length, "CPU");
	const runs = starts.map((id, i) => (id === ends[i] ? id : `${id}–${ends[i]}`));
	return ids.length === 0 ? "a CPU" : `CPU${ids.length > 1 ? "s" : ""} ${runs.join(", ")}`;
}

/**
 * Makes one of the daemon's remarks a sentence, unless it starts with a key or a command.
 * @param {string} text
 */
export function sentence(text) {
	return text.replace(/^(?!cpstatd)[a-z](?=[a-z]*( |$))/, (letter) => letter.toUpperCase()).replace(/\.?$/, ".");
}

/**
 * Replaces what would hide or reorder the text around it.
 * @param {string} text
 */
export function printable(text) {
	return text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, "\uFFFD");
}
