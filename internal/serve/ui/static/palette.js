// The chart's colours, which page.css gives for light and dark. Blue and orange are told apart by
// every common kind of colour blindness, and all that is not a level has a pattern.

import { FULL, NO_DATA, OFFLINE, ratioOf } from "./grid.js";

/** What a cell can be besides a level. */
export const NO_RECORD = 254;
export const BLANK = 253;

/** @param {string} hex such as "#a0b1c2" */
function channels(hex) {
	return [1, 3, 5].map((i) => Number.parseInt(hex.slice(i, i + 2), 16));
}

/**
 * Returns a pixel as an ImageData holds it.
 * @param {number[]} rgb
 */
function pixel(rgb) {
	return new Uint32Array(Uint8ClampedArray.of(...rgb, 255).buffer)[0] ?? 0;
}

export class Palette {
	#levels = new Uint32Array(256);
	#paper = 0;
	#rule = 0;
	#faint = 0;
	#strong = 0;

	/** @param {number} threshold the ratio from which a CPU is saturated */
	constructor(threshold) {
		const style = getComputedStyle(document.body);
		const colour = (/** @type {string} */ name) => style.getPropertyValue(`--${name}`).trim();
		this.font = `11px ${style.fontFamily}`;
		this.paper = colour("paper");
		this.ink = colour("ink");
		this.muted = colour("muted");
		this.rule = colour("rule");
		this.accent = colour("accent");
		this.hot = colour("hot");
		this.held = colour("held");
		this.#paper = pixel(channels(this.paper));
		this.#rule = pixel(channels(this.rule));
		this.#faint = pixel(channels(colour("hatch")));
		this.#strong = pixel(channels(this.muted));

		const [idle = [], half = [], busy = [], hot = []] = ["idle", "half", "busy", "hot"].map((c) => channels(colour(c)));
		for (let level = 1; level <= FULL; level++) {
			const t = (2 * ratioOf(level)) / threshold;
			const [a, b, mix] = t < 1 ? [idle, half, t] : [half, busy, t - 1];
			const blend = a.map((c, i) => c + ((b[i] ?? c) - c) * mix);
			this.#levels[level] = pixel(ratioOf(level) >= threshold ? hot : blend);
		}
	}

	/**
	 * Returns the colour of one pixel of a cell.
	 * @param {number} cell
	 * @param {number} x in CSS pixels
	 * @param {number} y
	 */
	at(cell, x, y) {
		switch (cell) {
			case BLANK:
				return this.#paper;
			case NO_RECORD:
				return (x + y) % 8 < 1 ? this.#faint : this.#paper;
			case NO_DATA:
				return (3 * x + y) % 10 < 1 ? this.#strong : this.#paper;
			case OFFLINE:
				return (x + 5 * y) % 6 < 2 ? this.#rule : this.#faint;
			default:
				return this.#levels[cell] ?? 0;
		}
	}
}
