// The page's state. A change of view goes into the URL, and starts the loading that it needs.

import { Causes } from "./causes.js";
import { Host } from "./host.js";
import { Levels } from "./levels.js";
import { lengthOf, MINUTE, resolve, SECOND } from "./period.js";
import { Poller } from "./poller.js";
import { chosenName, link, parseView } from "./view.js";

/** @import {Period} from "./period.js" */
/** @import {View} from "./view.js" */

/** How long a wheel or a key must rest before anything is loaded. */
const PAUSE = 120;

export class Page {
	view = parseView(location.search);
	host = new Host();
	levels = new Levels();
	causes = new Causes();
	/** The width of the heat map. */
	pixels = 0;

	#host = new Poller(
		(signal) => this.#loadHost(signal),
		() => this.#polled(),
		10 * SECOND, // it costs the daemon nothing, and tells when that is back
	);
	#levels = new Poller(
		(signal) => this.levels.load(this, signal),
		() => this.#polled(),
	);
	#causes = new Poller(
		(signal) => this.causes.load(this, signal),
		() => {
			if (this.troubles().causes && !this.hasCauses()) this.causes.forget();
			this.#polled();
		},
	);
	/** Runs from a move until its period is asked for, and is 0 otherwise. */
	#timer = 0;
	#resizing = 0;
	/** The length of a live period during a gesture. The URL rounds it, which would undo small turns of a wheel. */
	#exact = 0;
	#lastMove = Number.NEGATIVE_INFINITY;

	/** @param {() => void} changed is called when there is something new to show */
	constructor(changed) {
		this.changed = changed;
	}

	start() {
		addEventListener("popstate", () => {
			this.#endGesture();
			this.#show(parseView(location.search));
			this.#load();
		});
		// While the tab is hidden a poller ends its run, which may be a long one, and starts no other.
		document.addEventListener("visibilitychange", () => {
			for (const poller of this.host.known ? [this.#host, this.#levels, this.#causes] : [this.#host]) poller.wake();
		});
		this.#host.restart();
	}

	/**
	 * Changes the view, as one step in the browser's history.
	 * @param {Partial<View>} change
	 */
	go(change) {
		const asked = this.#timer === 0 && !this.troubles().causes && this.#question();
		this.#endGesture();
		this.#show({ ...this.view, ...change });
		this.#remember(false);
		if (this.#question() !== asked) this.#load();
	}

	#endGesture() {
		clearTimeout(this.#timer);
		this.#timer = 0;
		this.#lastMove = Number.NEGATIVE_INFINITY;
	}

	/**
	 * Moves to a period, as part of a gesture. A run of these is one step in the history.
	 * @param {Period} period
	 */
	move(period) {
		if (!this.host.known) return;
		this.#show({ ...this.view, ...this.host.place(period) });
		this.#exact = this.isLive() ? lengthOf(period) : 0;
		clearTimeout(this.#timer);
		this.#timer = setTimeout(() => {
			this.#timer = this.#exact = 0;
			this.#remember(performance.now() - this.#lastMove < SECOND);
			this.#lastMove = performance.now();
			this.#load();
		}, PAUSE);
	}

	/** @param {number} pixels */
	resize(pixels) {
		if (pixels === this.pixels) return;
		this.pixels = pixels;
		clearTimeout(this.#resizing);
		if (this.host.known) this.#resizing = setTimeout(() => this.#levels.restart(), PAUSE);
	}

	/** @param {View} view */
	#show(view) {
		this.causes.follow(this.view, view);
		this.view = view;
		this.#exact = 0;
		this.changed();
	}

	/** @param {boolean} replace */
	#remember(replace) {
		const url = link(this.view);
		if (url === link(parseView(location.search))) return;
		if (replace) history.replaceState(history.state, "", url);
		else history.pushState({ canGoBack: true }, "", url);
	}

	/**
	 * @param {AbortSignal} signal
	 * @returns {Promise<number>} how long that holds
	 */
	async #loadHost(signal) {
		const { known, interval } = this.host;
		const wasLost = this.#host.trouble?.status === 0;
		const rest = await this.host.load(signal);
		if (!this.moves()) this.host.now = this.host.clock();
		if (!known || wasLost) this.#load();
		else if (interval !== this.host.interval) this.#levels.restart();
		return rest;
	}

	#polled() {
		if (this.troubles().levels) this.host.doubtSampling(); // it may be restarting
		this.changed();
	}

	#load() {
		if (!this.host.known) return;
		this.#levels.restart();
		this.#causes.restart();
	}

	/** Returns all of the view that the daemon is asked about. */
	#question() {
		return link(this.view, { show: "", rank: "", order: "" });
	}

	/** Returns what is wrong with the period in the URL, or "". */
	fault() {
		const period = resolve(this.host.rangeOf(this.view), this.host.now);
		return this.host.known && typeof period === "string" ? period : "";
	}

	/** Returns the range on screen, which is the usual one in place of a faulty one. */
	range() {
		return this.fault() ? this.host.usual() : this.host.rangeOf(this.view);
	}

	rangeKey() {
		return JSON.stringify(this.range());
	}

	/** @returns {Period} */
	period(now = this.host.now) {
		if (this.#exact > 0) return { from: now - this.#exact, to: now };
		const period = resolve(this.range(), now);
		return typeof period === "string" ? { from: now - SECOND, to: now } : period;
	}

	/** Returns the change of view that follows the present. */
	present() {
		return { ...this.host.latest(Math.max(lengthOf(this.period()), 5 * MINUTE)), episode: "" };
	}

	/** Reports whether the period goes by the clock. */
	moves() {
		return !this.host.isExport && this.rangeKey().includes("now");
	}

	isLive() {
		return !this.host.isExport && this.range().to === "now";
	}

	/** Reports whether the episodes and rankings are of the period on screen. */
	hasCauses() {
		return this.causes.key === this.rangeKey();
	}

	/** Reports whether some of what is on screen is of an earlier view. */
	isLoading() {
		const { levels, causes, view } = this;
		const unanswered = (chosenName(view) !== "" && !causes.named) || (view.episode !== "" && causes.chosen === undefined);
		return levels.key !== this.rangeKey() || !this.hasCauses() || unanswered;
	}

	/** Returns how the last requests failed. */
	troubles() {
		return { levels: this.#host.trouble ?? this.#levels.trouble, causes: this.#causes.trouble };
	}
}
