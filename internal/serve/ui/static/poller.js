// Repeats a request for as long as the page can be seen.

import { Trouble } from "./api.js";
import { MINUTE, SECOND } from "./period.js";

/** A Poller runs a task, one run at a time. It tries again by itself after any trouble. */
export class Poller {
	/** @type {Trouble | null} how the last run failed */
	trouble = null;
	#failures = 0;
	#timer = 0;
	/** @type {AbortController | null} of the run under way */
	#run = null;
	#task;
	#changed;
	#longest;

	/**
	 * @param {(signal: AbortSignal) => Promise<number>} task returns how long to rest, which may be Infinity
	 * @param {() => void} changed is called after each run
	 * @param {number} longest limits the rest after a slow failure
	 */
	constructor(task, changed, longest = 10 * MINUTE) {
		this.#longest = longest;
		this.#task = task;
		this.#changed = changed;
	}

	/** Starts a run, unless one is under way. */
	wake() {
		if (!this.#run) this.restart();
	}

	/** Drops the run under way, and starts another. */
	async restart() {
		clearTimeout(this.#timer);
		this.#run?.abort();
		this.#run = document.hidden ? null : new AbortController();
		if (!this.#run) return;
		const { signal } = this.#run;
		const began = performance.now();
		let rest;
		try {
			rest = await this.#task(signal);
			this.trouble = null;
			this.#failures = 0;
		} catch (error) {
			if (signal.aborted) return;
			const trouble = error instanceof Trouble ? error : new Trouble(500, String(error));
			const took = performance.now() - began;
			trouble.slow = took > 10 * SECOND;
			if (trouble.status !== 503 || this.#failures > 0) this.trouble = trouble; // one refusal is no news
			// At random, so that tabs that were refused together do not return together.
			rest = Math.min(2 ** this.#failures++, 5) * SECOND * (1 + Math.random() / 2);
			// The daemon may have been reading all that time, and would do so again.
			rest = Math.max(rest, Math.min(Math.min(2 ** this.#failures, 10) * took, this.#longest));
		}
		if (signal.aborted) return;
		this.#run = null;
		if (rest < Number.POSITIVE_INFINITY) this.#timer = setTimeout(() => this.restart(), rest);
		this.#changed();
	}
}

/**
 * Returns how long to rest after a request. A slow host is asked less often.
 * @param {number} least
 * @param {number} began by performance.now()
 */
export function restAfter(least, began) {
	return Math.max(least, Math.min(10 * (performance.now() - began), 15 * least));
}

/**
 * Returns how long to keep an answer for which some of the record could not be read.
 * That may pass, but damage does not, and so this is slow.
 * @param {number} began by performance.now()
 */
export function restAfterLoss(began) {
	return Math.max(MINUTE, 100 * (performance.now() - began));
}
