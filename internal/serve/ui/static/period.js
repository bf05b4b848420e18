// Times as Grafana writes them, and the moves between periods. All are in milliseconds.

/** @typedef {{from: number, to: number}} Period */
/** @typedef {{from: string, to: string}} Range a period as written, which may go by "now" */

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** The daemon's times end here. */
const END = Date.UTC(2199, 0);

/** @type {Record<string, number>} */
const UNITS = { w: 7 * DAY, d: DAY, h: HOUR, m: MINUTE, s: SECOND };

/** @type {Record<string, number>} */
const MONTHS = { y: 12, Q: 3, M: 1 };

/**
 * Days and months go by the calendar, as in Grafana.
 * @param {Date} date
 * @param {number} n
 * @param {string} unit
 */
function add(date, n, unit) {
	const day = date.getDate();
	const length = UNITS[unit];
	if (length === undefined) {
		date.setMonth(date.getMonth() + n * (MONTHS[unit] ?? 1));
		if (date.getDate() !== day) date.setDate(0); // the month is shorter
	} else if (length >= DAY) {
		date.setDate(day + (n * length) / DAY);
	} else {
		date.setTime(date.getTime() + n * length);
	}
}

/**
 * @param {Date} date
 * @param {string} unit
 */
function roundDown(date, unit) {
	const length = UNITS[unit];
	if (length === undefined) date.setMonth(date.getMonth() - (date.getMonth() % (MONTHS[unit] ?? 1)), 1);
	if (unit === "w") date.setDate(date.getDate() - ((date.getDay() + 6) % 7));
	if (length === undefined || length >= DAY) date.setHours(0, 0, 0, 0);
	else date.setTime(date.getTime() - ((date.getTime() - date.getTimezoneOffset() * MINUTE) % length));
}

/**
 * @param {string} text
 * @param {number} now
 * @param {boolean} isEnd rounds now/d up
 * @returns {number} NaN unless the text is a time
 */
export function parseTime(text, now, isEnd) {
	if (/^now([-+ ]\d{1,9}[yQMwdhms]|\/[yQMwdhms])*$/.test(text)) {
		const date = new Date(now);
		// A URL turns + into a space.
		for (const [, sign, n, unit = ""] of text.matchAll(/([-+ /])(\d*)(.)/g)) {
			if (sign === "/") roundDown(date, unit);
			add(date, sign === "/" ? Number(isEnd) : sign === "-" ? -Number(n) : Number(n), unit);
		}
		return date.getTime();
	}
	if (/^\d{9,10}$/.test(text)) return Number(text) * SECOND;
	if (/^(0|\d{11,13})$/.test(text)) return Number(text);
	const clock = /^([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?$/.exec(text);
	if (clock) {
		const date = new Date(now);
		date.setHours(Number(clock[1]), Number(clock[2]), 0, Math.round(Number(clock[3] ?? 0) * SECOND));
		if (!isEnd && date.getTime() > now) add(date, -1, "d");
		if (isEnd && date.getTime() <= now) add(date, 1, "d");
		return date.getTime();
	}
	const iso = /^(\d{4})-?(\d\d)-?(\d\d)(?:[T ](\d\d):?(\d\d)(?::?(\d\d(?:\.\d+)?))?(Z|[-+ ]\d\d:\d\d)?)?$/.exec(text);
	if (!iso) return Number.NaN;
	const [, year, month, day, hour = "00", minute = "00", second = "00", zone = ""] = iso;
	if (new Date(`${year}-${month}-${day}`).getUTCDate() !== Number(day)) return Number.NaN;
	return Date.parse(`${year}-${month}-${day}T${hour}:${minute}:${second}${zone.replace(" ", "+")}`);
}

/**
 * @param {Range} range
 * @param {number} now
 * @returns {Period | string} or else what is wrong
 */
export function resolve(range, now) {
	const from = parseTime(range.from, now, false);
	// A time of day is the last such time for a start, and the first after the start for an end.
	const to = parseTime(range.to, range.to.startsWith("now") ? now : from, true);
	const bad = [from, to].findIndex((time) => !(time >= 0 && time <= END));
	if (bad >= 0) {
		const text = (bad ? range.to : range.from).slice(0, 40);
		return `“${text}” is not a time such as now-1h, 03:12, 2026-12-19 03:12 or Unix milliseconds`;
	}
	return from < to ? { from, to } : "the period must end after it starts";
}

/** @param {Period} period */
export function lengthOf({ from, to }) {
	return to - from;
}

/**
 * @param {Period} a
 * @param {Period} b
 */
export function overlap(a, b) {
	return a.from < b.to && b.from < a.to;
}

/**
 * @param {Period} period
 * @returns {Range}
 */
export function fixed({ from, to }) {
	return { from: String(Math.max(Math.round(from), 0)), to: String(Math.round(to)) };
}

/**
 * Writes a period so that it follows the present, to two or three digits.
 * @param {number} length
 * @returns {Range}
 */
export function last(length) {
	const units = Object.entries(UNITS).slice(1);
	const [name, unit] = units.find(([, unit]) => length % unit === 0 || length >= 20 * unit) ?? ["s", SECOND];
	return { from: `now-${Math.max(Math.round(length / unit), 1)}${name}`, to: "now" };
}

/**
 * Changes a period's length, within limits, and keeps a moment where it is.
 * @param {Period} period
 * @param {number} factor
 * @param {number} pivot from 0 at its start to 1 at its end
 * @param {number} longest
 * @returns {Period}
 */
export function zoom(period, factor, pivot, longest) {
	const was = lengthOf(period);
	const length = Math.min(Math.max(was * factor, SECOND), Math.max(longest, was));
	const from = period.from + (was - length) * pivot;
	return { from, to: from + length };
}

/**
 * @param {Period} period
 * @param {number} share of its length
 * @returns {Period}
 */
export function pan(period, share) {
	const by = Math.max(lengthOf(period) * share, -period.from);
	return { from: period.from + by, to: period.to + by };
}

/**
 * Returns a period with some of what came before and after.
 * @param {Period} period
 * @returns {Period}
 */
export function around(period) {
	const margin = Math.max(lengthOf(period), 2 * SECOND);
	return { from: period.from - margin, to: period.to + margin };
}
