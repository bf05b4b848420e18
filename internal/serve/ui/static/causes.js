// Loads who ran and who waited.

import { during, get, NO_LISTS } from "./api.js";
import { Earlier } from "./earlier.js";
import { find, parseKey } from "./episode.js";
import { lengthOf, MINUTE, SECOND } from "./period.js";
import { restAfter, restAfterLoss } from "./poller.js";
import { chosenName, filterOf } from "./view.js";

/** @import {Episode, Why} from "./api.js" */
/** @import {Page} from "./page.js" */
/** @import {Period} from "./period.js" */

/** How many episodes each list has at most. */
const LISTED = 40;

/** How long an episode may take to be recorded. */
const UNWRITTEN = 15 * SECOND;

export class Causes {
	/** @type {Why | null} of the period */
	all = null;
	/** @type {Why | null} of the period and the chosen name */
	named = null;
	/** @type {Episode[] | null} the latest before a live period that has none */
	earlier = null;
	/** @type {Episode | null | undefined} the chosen episode; null if it is not on record */
	chosen;
	/** The range that these are of. */
	key = "";
	/** When `all` was asked for, by the host's clock and by the browser's. Either may be set back. */
	#asked = { host: 0, browser: 0 };
	/** When to ask for it again, by Date.now(). */
	#due = 0;
	/** Whether nothing more can happen in the period. */
	#settled = false;
	/** Whether `named` is older than `all`. */
	#namedIsOld = false;
	#search = new Earlier();

	/**
	 * Forgets what a change of view has made wrong, as against just old.
	 * @param {import("./view.js").View} was
	 * @param {import("./view.js").View} view
	 */
	follow(was, view) {
		if (JSON.stringify(filterOf(was)) !== JSON.stringify(filterOf(view))) this.named = null;
		if (was.episode !== view.episode) this.chosen = find(view.episode, this.listed());
	}

	/** Drops the answers for a period. */
	forget() {
		this.all = this.named = this.earlier = null;
		this.key = "";
	}

	/** Returns the host's time of the answer, or 0 if that is recent or final. */
	asOf() {
		const kept = Math.max(this.#due, Date.now()) - this.#asked.browser;
		return this.all && !this.#settled && kept > UNWRITTEN ? this.#asked.host : 0;
	}

	/** Returns every episode at hand, first those that were shortened with the chosen name in mind. */
	listed() {
		const lists = [this.named, this.all].flatMap((why) => (why ? [why.worst, why.latest] : []));
		return [...lists, this.earlier ?? []].flat();
	}

	/**
	 * Makes one request at a time, since the daemon reads for only a few at once.
	 * Weeks take it seconds, so a choice of name or a return to the tab repeats nothing before it is due.
	 * @param {Page} page
	 * @param {AbortSignal} signal
	 * @returns {Promise<number>} how long that holds
	 */
	async load(page, signal) {
		const { host, view } = page;
		const [now, key] = [host.clock(), page.rangeKey()];
		const period = page.period(now);
		// With no end, the daemon also tells of CPUs that are saturated just now.
		const query = { ...during(period), ...(page.isLive() && { until: "" }), worst: LISTED, latest: LISTED };
		const setBack = now < this.#asked.host - 2 * SECOND || Date.now() < this.#asked.browser;
		if (key !== this.key || Date.now() >= this.#due || setBack) {
			const began = performance.now();
			const all = await get("why", { ...query, rows: 20 }, signal);
			if (key !== this.key || all.episodes > 0 || all.withheld) this.earlier = null;
			if (key !== this.key) this.named = null;
			[this.all, this.key, this.#namedIsOld] = [all, key, true];
			this.#settled = host.isExport || (!page.moves() && period.to < now - UNWRITTEN);
			const usual = restAfter(Math.min(Math.max(lengthOf(period) / 100, 3 * SECOND), 10 * MINUTE), began);
			this.#asked = { host: now, browser: Date.now() };
			this.#due = this.#settled ? Number.POSITIVE_INFINITY : Date.now() + usual;
			this.#doubt(all, began);
			page.changed();
		}
		if (chosenName(view) && (!this.named || this.#namedIsOld)) {
			const began = performance.now();
			this.named = await get("why", { ...query, ...filterOf(view), rows: 0 }, signal);
			this.#namedIsOld = false;
			this.#due += performance.now() - began;
			this.#doubt(this.named, began);
		}
		if (view.episode) await this.#loadChosen(view.episode, signal);
		if (page.isLive() && this.all?.episodes === 0 && !this.all.withheld) {
			const at = this.#asked.host;
			const quiet = { from: page.period(at).from, to: at - UNWRITTEN };
			this.earlier = await this.#search.before(quiet, host.record?.from ?? at, signal);
		}
		return Math.max(this.#due - Date.now(), SECOND);
	}

	/**
	 * Keeps an answer with a loss from being the last.
	 * @param {Why} why
	 * @param {number} began by performance.now()
	 */
	#doubt(why, began) {
		if (why.lost && this.#due === Number.POSITIVE_INFINITY) this.#due = Date.now() + restAfterLoss(began);
	}

	/**
	 * @param {string} key
	 * @param {AbortSignal} signal
	 */
	async #loadChosen(key, signal) {
		const period = parseKey(key);
		let found = find(key, this.listed());
		if (period && !this.chosen && (!found || found.seconds * SECOND < lengthOf(period) - 1)) {
			found = find(key, (await get("why", { ...during(period), ...NO_LISTS, worst: 200 }, signal)).worst) ?? found;
		}
		// A period within an episode has only some of it.
		this.chosen = found && found.seconds >= (this.chosen?.seconds ?? 0) ? found : (this.chosen ?? null);
	}
}

/**
 * Returns the worst episode at a place in the heat map: one of the chosen name, if it has any there.
 * @param {Period} period
 * @param {string} cpu a list, or "" for any
 * @param {import("./view.js").View} view
 * @param {AbortSignal} signal
 */
export async function episodeAt(period, cpu, view, signal) {
	const query = { ...during(period), ...NO_LISTS, cpu, worst: 1 };
	const [lit] = chosenName(view) ? (await get("why", { ...query, ...filterOf(view) }, signal)).worst : [];
	return lit ?? (await get("why", query, signal)).worst[0];
}
