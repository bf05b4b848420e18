// The chart on screen: its canvas, and what lies over that.

import { byId, h, update } from "./dom.js";
import { count, span } from "./format.js";
import { Layout } from "./layout.js";
import { paint } from "./paint.js";
import { Palette } from "./palette.js";
import { readout } from "./readout.js";

/** @typedef {{x: number, y: number, remark?: string}} Point */

export class Chart {
	element = byId("chart", HTMLElement);
	/** @type {import("./paint.js").Scene | null} what was last painted */
	scene = null;
	/** @type {Point | null} where the pointer, or the keyboard's cursor, is */
	cursor = null;
	#canvas = byId("canvas", HTMLCanvasElement);
	#page;

	/** @param {import("./page.js").Page} page */
	constructor(page) {
		this.#page = page;
		const measure = () => {
			page.resize(this.#layout(1).width);
			page.changed();
		};
		measure();
		new ResizeObserver(measure).observe(this.element);
		matchMedia("(prefers-color-scheme: dark)").addEventListener("change", page.changed);
	}

	/** @param {number} cpus */
	#layout(cpus) {
		return new Layout(this.element.clientWidth, this.element.clientHeight, cpus, this.#page.period());
	}

	render() {
		const { levels, causes, host, view } = this.#page;
		const pen = this.#canvas.getContext("2d");
		if (!levels.grid || !pen) return;
		const named = causes.named?.withheld ? null : causes.named;
		this.scene = {
			layout: this.#layout(levels.grid.cpus),
			palette: new Palette(host.threshold),
			grid: levels.grid,
			mean: view.show === "mean",
			episodes: causes.listed(),
			lit: named?.stretches.map(([from, to]) => ({ from: Date.parse(from), to: Date.parse(to) + 1 })),
			chosen: causes.chosen,
		};
		this.#canvas.width = Math.round(this.element.clientWidth * devicePixelRatio);
		this.#canvas.height = Math.round(this.element.clientHeight * devicePixelRatio);
		pen.scale(devicePixelRatio, devicePixelRatio);
		paint(pen, this.scene);
		this.#canvas.ariaLabel = `Heat map of ${count(levels.grid.cpus, "CPU")}, ${span(this.#page.period())}`;
		this.point(this.cursor);
	}

	/**
	 * Moves the cursor.
	 * @param {Point | null} at
	 * @returns {string} what is there, in words
	 */
	point(at) {
		const [tip, hair, { scene }] = [byId("tip", HTMLElement), byId("hair", HTMLElement), this];
		const inside = at && scene && at.x >= scene.layout.left && at.x < scene.layout.left + scene.layout.width;
		const read = inside ? readout(scene, at.x, at.y) : null;
		this.cursor = at;
		tip.hidden = hair.hidden = !read;
		if (!at || !scene || !read) return "";
		const notes = at.remark ? [...read.notes, at.remark] : read.notes;
		update(
			tip,
			h("strong", {}, read.title),
			...read.lines.map(([what, value]) => h("p.line", {}, h("span", {}, what), h("b", {}, value))),
			...notes.map((note) => h("p", {}, note)),
		);
		const beside = (/** @type {number} */ n, /** @type {number} */ size, /** @type {number} */ room) =>
			Math.max(n + 14 + size < room ? n + 14 : n - 14 - size, 0);
		const { clientWidth, clientHeight } = this.element;
		tip.style.translate = `${beside(at.x, tip.offsetWidth, clientWidth)}px ${beside(at.y, tip.offsetHeight, clientHeight)}px`;
		this.#cover(hair, at.x, 1);
		hair.style.setProperty("--y", `${Math.min(at.y, scene.layout.bottom) - scene.layout.host.top}px`);
		return [read.title, ...read.lines.map((line) => line.join(" ")), ...notes].join(". ");
	}

	/**
	 * Shows what a drag has taken in so far.
	 * @param {[number, number] | null} xs
	 */
	select(xs) {
		const selection = byId("selection", HTMLElement);
		selection.hidden = !xs;
		if (xs) this.#cover(selection, Math.min(...xs), Math.abs(xs[0] - xs[1]));
	}

	/**
	 * @param {HTMLElement} element
	 * @param {number} left
	 * @param {number} width
	 */
	#cover({ style }, left, width) {
		if (!this.scene) return;
		const { host, bottom } = this.scene.layout;
		Object.assign(style, { left: `${left}px`, width: `${width}px`, top: `${host.top}px`, height: `${bottom - host.top}px` });
	}
}
