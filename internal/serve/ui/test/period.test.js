import assert from "node:assert/strict";
import { test } from "node:test";
import { editable, length, sentence, zones } from "../static/format.js";
import { Host } from "../static/host.js";
import { DAY, HOUR, last, lengthOf, MINUTE, parseTime, resolve, SECOND, zoom } from "../static/period.js";
import { ticks } from "../static/ticks.js";

process.env.TZ = "Europe/Berlin";
const now = Date.parse("2026-03-31T10:20:30.400+02:00"); // the clocks changed two days before

test("times are read as Grafana writes them", () => {
	for (const [text, want, isEnd = false] of [
		["now-90m", "2026-03-31T08:50:30.400+02:00"],
		["now-3d", "2026-03-28T10:20:30.400+01:00"],
		["now-1M", "2026-02-28T10:20:30.400+01:00"],
		["now 1h", "2026-03-31T11:20:30.400+02:00"],
		["now-1d/d", "2026-03-30T00:00+02:00"],
		["now-1d/d", "2026-03-31T00:00+02:00", true],
		["now/w", "2026-03-30T00:00+02:00"],
		["now/h", "2026-03-31T10:00+02:00"],
		["now/y", "2026-01-01T00:00+01:00"],
		["1774945230400", "2026-03-31T08:20:30.400Z"],
		["1774945230", "2026-03-31T08:20:30Z"],
		["2026-03-31T03:12:07.400Z", "2026-03-31T03:12:07.400Z"],
		["2026-03-31T03:12:07 05:30", "2026-03-31T03:12:07+05:30"],
		["2026-03-31 03:12", "2026-03-31T03:12+02:00"],
		["20260331T031207", "2026-03-31T03:12:07+02:00"],
		["2026-03-31", "2026-03-31T00:00+02:00"],
		["3:12", "2026-03-31T03:12+02:00"],
		["03:12:07.4", "2026-03-31T03:12:07.400+02:00"],
		["23:12", "2026-03-30T23:12+02:00"],
	]) {
		assert.equal(parseTime(text, now, isEnd), Date.parse(want), text);
	}
	assert.equal(lengthOf(resolve({ from: "23:50", to: "00:10" }, now)), 20 * MINUTE);
});

test("a field's time reads back the same when the clocks repeat an hour", () => {
	const midnight = Date.parse("2026-10-25T00:00+02:00");
	for (let time = midnight; time < midnight + 5 * HOUR; time += 10 * MINUTE) {
		assert.equal(parseTime(editable(time + 400), now, false), time);
	}
	assert.equal(editable(now), "2026-03-31 10:20:30");
});

test("an end alone means the five minutes before it", () => {
	const host = Object.assign(new Host(), { now });
	for (const [to, want] of [
		["03:12", "2026-03-31T03:12+02:00"],
		["23:00", "2026-03-30T23:00+02:00"],
		["now-1h", "2026-03-31T09:20:30.400+02:00"],
		["now/d", "2026-04-01T00:00+02:00"],
	]) {
		const range = host.rangeOf({ from: "", to });
		assert.deepEqual(resolve(range, now), { from: Date.parse(want) - 5 * MINUTE, to: Date.parse(want) });
		assert.deepEqual(Object.assign(new Host(), { now: now + SECOND }).rangeOf({ from: "", to }), range);
	}
});

test("what is no period is named", () => {
	for (const from of ["", "soon", "now-1", "now-1x", "12345", "25:00", "2026-02-30", "now-999999999y", "1969-01-01"]) {
		assert.match(resolve({ from, to: "now" }, now), new RegExp(`^“${from}” is not a time`));
	}
	assert.match(resolve({ from: "now", to: "now-1h" }, now), /must end after/);
});

test("a live period is written briefly, and within 3%", () => {
	assert.deepEqual(
		[5 * MINUTE, 90 * SECOND, 14 * DAY].map((n) => last(n).from),
		["now-5m", "now-90s", "now-14d"],
	);
	const june = Date.parse("2026-06-30");
	for (let n = 20 * SECOND; n < 60 * DAY; n *= 1.07) {
		assert.ok(Math.abs(lengthOf(resolve(last(n), june)) / n - 1) < 0.03, `${n}`);
	}
});

test("zooming keeps its pivot, within its limits", () => {
	const period = { from: 0, to: 8000 };
	assert.deepEqual(zoom(period, 0.5, 0.25, DAY), { from: 1000, to: 5000 });
	assert.equal(lengthOf(zoom(period, 0.001, 0.5, DAY)), SECOND);
	assert.equal(lengthOf(zoom(period, 1e9, 0.5, DAY)), DAY);
});

test("ticks keep to local hours when the clocks change", () => {
	const from = Date.parse("2026-03-28T11:00+01:00");
	const labels = ticks({ from, to: from + 36 * HOUR }, 4).map((tick) => tick.label);
	assert.deepEqual(labels, ["12:00", "Mar 29", "12:00", "Mar 30"]);
});

test("a period names both its zones when the clocks change", () => {
	assert.equal(zones({ from: now - HOUR, to: now }), "GMT+2");
	assert.equal(zones({ from: now - 3 * DAY, to: now }), "GMT+1 to GMT+2");
});

test("lengths carry when they round", () => {
	const lengths = [0.3, 999.7, 59_970, 61_000, HOUR - 100, DAY - 100, 14 * DAY + HOUR].map(length);
	assert.deepEqual(lengths, ["0.3 ms", "1 s", "1 min", "1 min 1 s", "1 h", "1 d", "14 d 1 h"]);
});

test("a sentence leaves keys and commands as they are", () => {
	assert.deepEqual(["who ran", "web.names is false.", "cpstatd why"].map(sentence), [
		"Who ran.",
		"web.names is false.",
		"cpstatd why.",
	]);
});
