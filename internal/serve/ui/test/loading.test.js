// Runs the page's loading against a stand-in for the daemon, on a clock that skips ahead.

import assert from "node:assert/strict";
import { test } from "node:test";
import { Page } from "../static/page.js";
import { DAY, HOUR, MINUTE, SECOND } from "../static/period.js";

const START = Date.parse("2026-12-19T18:00Z");
const FIXED = `?from=${START - 2 * HOUR}&to=${START - HOUR}`;
const iso = (time) => new Date(time).toISOString();

/** A Tab is a page, with all that is around it. */
class Tab {
	host = "db1";
	/** The end of an export, or 0 for a daemon. */
	end = 0;
	interval = 100;
	lost = 0;
	bursts = [];
	/** How long a proxy takes to fail each route that it does. */
	fails = {};
	/** How long the daemon takes to answer each route that is slow. */
	takes = {};
	asked = [];
	reloads = 0;
	#now = START;
	#timers = new Set();
	#shown;

	constructor(t, search) {
		t.mock.method(Date, "now", () => this.#now);
		t.mock.method(performance, "now", () => this.#now);
		t.mock.method(AbortSignal, "timeout", () => new AbortController().signal);
		t.mock.method(globalThis, "setTimeout", (run, wait) => {
			const timer = { run, at: this.#now + wait };
			this.#timers.add(timer);
			return timer;
		});
		t.mock.method(globalThis, "clearTimeout", (timer) => this.#timers.delete(timer));
		t.mock.method(globalThis, "fetch", (url) => this.#fetch(new URL(url)));
		AbortSignal.any ??= ([signal]) => signal; // Node.js 18 may lack it
		Object.assign(globalThis, {
			location: { origin: "http://localhost", pathname: "/ui/", search, reload: () => this.reloads++ },
			document: { hidden: false, addEventListener: (_, listener) => (this.#shown = listener) },
			history: { pushState() {}, replaceState() {} },
			addEventListener() {},
		});
		this.page = new Page(() => {});
		this.page.resize(300);
		queueMicrotask(() => this.page.start());
	}

	async #fetch({ pathname, searchParams }) {
		const route = pathname.split("/").at(-1);
		const from = Date.parse(searchParams.get("since"));
		const to = Date.parse(searchParams.get("until")) || this.#now;
		this.asked.push({ route, length: to - from });
		if (route in this.fails) {
			await new Promise((done) => setTimeout(done, this.fails[route]));
			return { ok: false, status: 504, json: async () => null };
		}
		if (route in this.takes) await new Promise((done) => setTimeout(done, this.takes[route]));
		const { host, lost, end } = this;
		const latest = this.bursts.filter((time) => from <= time && time < to).map((time) => ({ start: iso(time) }));
		const body = {
			extent: { host, since: iso(START - 14 * DAY), until: iso(end || this.#now - 1), now: iso(end || this.#now) },
			snapshot: { interval_seconds: this.interval / SECOND, threshold: 0.9, cpus: [{ cpu: 0 }] },
			overview: { lost, columns: Array(Number(searchParams.get("columns"))).fill(lost ? {} : { peak: "AQ==" }) },
			why: { lost, episodes: latest.length, latest: latest.reverse(), worst: [] },
		}[route];
		return { ok: true, json: async () => body };
	}

	async pass(time) {
		for (const end = this.#now + time; ; ) {
			await new Promise(setImmediate);
			const [next] = [...this.#timers].sort((a, b) => a.at - b.at);
			if (!next || next.at > end) {
				this.#now = end;
				return;
			}
			this.#timers.delete(next);
			this.#now = Math.max(this.#now, Math.ceil(next.at));
			next.run();
		}
	}

	async hide(time) {
		for (const hidden of [true, false]) {
			document.hidden = hidden;
			this.#shown();
			await this.pass(hidden ? time : 0);
		}
	}

	/** Returns how many times it has asked for more than a week's episodes. */
	costly() {
		return this.asked.filter(({ route, length }) => route === "why" && length > 7 * DAY).length;
	}
}

test("a tab that was hidden finds the burst that it missed", async (t) => {
	const tab = new Tab(t, "");
	tab.bursts = [START - 3 * HOUR];
	await tab.pass(10 * SECOND);
	assert.equal(tab.page.causes.earlier[0].start, iso(START - 3 * HOUR));
	tab.bursts.push(START + 9 * HOUR);
	await tab.hide(14 * HOUR);
	assert.equal(tab.page.causes.earlier[0].start, iso(START + 9 * HOUR));
});

test("a quiet host's record is searched once", async (t) => {
	const tab = new Tab(t, "");
	await tab.pass(MINUTE);
	await tab.hide(HOUR);
	tab.page.go({ from: "now-5s" });
	await tab.pass(MINUTE);
	assert.deepEqual(tab.page.causes.earlier, []);
	assert.equal(tab.costly(), 1);
});

test("two weeks are not asked for again before they are due", async (t) => {
	const tab = new Tab(t, "?from=now-14d");
	tab.bursts = [START - HOUR];
	await tab.pass(SECOND);
	tab.page.go({ name: "gzip" });
	await tab.pass(SECOND);
	await tab.hide(9 * MINUTE);
	assert.equal(tab.costly(), 2, "once for all, and once for the name");
	await tab.pass(MINUTE);
	assert.equal(tab.costly(), 4);
});

test("a slow request outlasts a look at another tab, and a choice that does not bear on it", async (t) => {
	const tab = Object.assign(new Tab(t, "?from=now-14d"), { takes: { why: 10 * SECOND } });
	await tab.pass(2 * SECOND);
	tab.page.go({ show: "mean" });
	await tab.pass(2 * SECOND);
	await tab.hide(2 * SECOND);
	await tab.pass(5 * SECOND);
	assert.equal(tab.costly(), 1);
	assert.equal(tab.page.isLoading(), false);
});

test("a choice in the middle of a gesture loads the gesture's period", async (t) => {
	const tab = new Tab(t, FIXED);
	await tab.pass(SECOND);
	tab.page.move({ from: START - 4 * HOUR, to: START - 3 * HOUR });
	tab.page.go({ show: "mean" });
	await tab.pass(SECOND);
	assert.equal(tab.page.isLoading(), false);
});

test("after a failure, a period keeps its own episodes and is not given another's", async (t) => {
	const tab = Object.assign(new Tab(t, ""), { bursts: [START - MINUTE] });
	await tab.pass(SECOND);
	tab.fails = { why: 0 };
	await tab.pass(MINUTE);
	assert.equal(tab.page.causes.listed().length, 1);
	tab.page.go({ from: "now-2h", to: "now-1h" });
	await tab.pass(SECOND);
	assert.deepEqual(tab.page.causes.listed(), []);
});

test("episodes that are behind the chart have their time", async (t) => {
	const tab = new Tab(t, "?from=now-1d");
	await tab.pass(5 * MINUTE);
	assert.equal(tab.page.causes.asOf(), START);
	for (const to of ["now", String(START)]) {
		tab.page.go({ from: String(START - MINUTE), to });
		await tab.pass(MINUTE);
		assert.equal(tab.page.causes.asOf(), 0, to);
	}
});

test("a request that fails slowly is seldom repeated, unless the daemon was lost", async (t) => {
	const tab = new Tab(t, "?from=now-14d");
	tab.fails = { why: MINUTE };
	await tab.pass(HOUR);
	assert.ok(tab.costly() <= 8, `${tab.costly()} requests`);
	assert.ok(tab.page.troubles().causes.slow);
	tab.fails.extent = 10 * SECOND;
	await tab.pass(MINUTE);
	tab.fails = {};
	await tab.pass(21 * SECOND);
	assert.deepEqual(tab.page.troubles(), { levels: null, causes: null });
});

for (const [name, before, after] of [
	["host", {}, { host: "db2" }],
	["export of the same host", { end: START }, { end: START - DAY }],
]) {
	test(`the page starts afresh for another ${name}`, async (t) => {
		const tab = Object.assign(new Tab(t, FIXED), before);
		await tab.pass(MINUTE);
		assert.equal(tab.reloads, 0);
		Object.assign(tab, after);
		await tab.pass(10 * SECOND);
		assert.equal(tab.reloads, 1);
		assert.equal(tab.page.host.name, "db1");
	});
}

for (const [name, search, end] of [
	["a live period", "", 0],
	["a fixed period", FIXED, 0],
	["an export", FIXED, START],
]) {
	test(`a loss that passes is mended in ${name}`, async (t) => {
		const tab = Object.assign(new Tab(t, search), { lost: 1, end });
		const { levels, causes } = tab.page;
		await tab.pass(5 * SECOND);
		assert.deepEqual([levels.notes.lost, causes.all.lost], [1, 1]);
		Object.assign(tab, { lost: 0, bursts: [START - 30 * MINUTE] });
		await tab.pass(70 * SECOND);
		assert.deepEqual([levels.notes.lost, causes.all.lost], [0, 0]);
		assert.ok(levels.grid.columns.every(({ peak }) => peak.length > 0));
		assert.equal(causes.earlier?.length, search ? undefined : 1);
	});
}

test("after a restart with a longer interval, no column is kept that was settled by the old one", async (t) => {
	const tab = new Tab(t, "");
	await tab.pass(SECOND);
	tab.fails = { overview: 0 };
	await tab.pass(2 * SECOND);
	Object.assign(tab, { fails: {}, interval: 5 * SECOND, asked: [] });
	await tab.pass(10 * SECOND);
	assert.equal(tab.page.host.interval, 5 * SECOND);
	assert.ok(tab.asked.some(({ route, length }) => route === "overview" && length >= 5 * MINUTE));
});
