// What the pointer, the wheel and the keys do.

import { Trouble } from "./api.js";
import { episodeAt } from "./causes.js";
import { byId, update } from "./dom.js";
import { choose, find, keyOf } from "./episode.js";
import { indexAt } from "./grid.js";
import { fixed, pan, zoom } from "./period.js";
import { ANYONE } from "./view.js";

/** @import {Chart, Point} from "./chart.js" */
/** @import {Page} from "./page.js" */

/** How far a click may stray, in pixels. */
const SLACK = 4;

/**
 * Returns the moves that both the toolbar and the keys have.
 * @param {Page} page
 */
export function moves(page) {
	const scale = (/** @type {number} */ factor) =>
		page.move(zoom(page.period(), factor, page.isLive() ? 1 : 0.5, page.host.longest()));
	return {
		earlier: () => page.move(pan(page.period(), -0.25)),
		later: () => page.move(pan(page.period(), 0.25)),
		closer: () => scale(0.5),
		wider: () => scale(2),
	};
}

export class Gestures {
	#page;
	#chart;
	/** @type {{start: Point, time: number, x: number, pans: boolean, moved: boolean} | null} */
	#drag = null;
	#search = new AbortController();

	/**
	 * @param {Page} page
	 * @param {Chart} chart
	 */
	constructor(page, chart) {
		this.#page = page;
		this.#chart = chart;
	}

	listen() {
		const canvas = byId("canvas", HTMLCanvasElement);
		canvas.addEventListener("pointerdown", (event) => {
			const layout = this.#chart.scene?.layout;
			if (!layout || event.button !== 0 || !event.isPrimary) return;
			const start = { x: event.offsetX, y: event.offsetY };
			const pans = event.shiftKey || event.pointerType === "touch" || start.y > layout.bottom;
			// A live picture moves on under the pointer, so a selection starts at a time and not at a place.
			this.#drag = { start, time: layout.time(this.#within(start.x)), x: start.x, pans, moved: false };
			canvas.setPointerCapture(event.pointerId);
		});
		canvas.addEventListener("pointermove", (event) => event.isPrimary && this.#track(event));
		canvas.addEventListener("pointerup", (event) => event.isPrimary && this.#release());
		canvas.addEventListener("lostpointercapture", () => {
			this.#drag = null;
			this.#chart.select(null);
		});
		canvas.addEventListener("pointerleave", (event) => event.pointerType === "touch" || this.#chart.point(null));
		canvas.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
		this.#chart.element.addEventListener("blur", () => this.#chart.point(null));
		document.addEventListener("keydown", (event) => this.#key(event));
	}

	/**
	 * Keeps x within the heat map.
	 * @param {number} x
	 */
	#within(x) {
		const { left = 0, width = 0 } = this.#chart.scene?.layout ?? {};
		return Math.min(Math.max(x, left), left + width - 0.5);
	}

	/** @param {PointerEvent} event */
	#track({ offsetX: x, offsetY: y }) {
		const [drag, layout] = [this.#drag, this.#chart.scene?.layout];
		this.#chart.point({ x, y });
		if (!drag || !layout || (!drag.moved && Math.abs(x - drag.start.x) <= SLACK)) return;
		if (drag.pans) this.#page.move(pan(this.#page.period(), (drag.x - x) / this.#page.pixels));
		else this.#chart.select([this.#within(layout.x(drag.time)), this.#within(x)]);
		[drag.x, drag.moved] = [x, true];
	}

	#release() {
		const [drag, layout] = [this.#drag, this.#chart.scene?.layout];
		if (!drag || !layout) return;
		if (!drag.moved) {
			this.#pick(drag.start);
		} else if (!drag.pans && Math.abs(drag.x - drag.start.x) > SLACK) {
			const times = [drag.time, layout.time(this.#within(drag.x))];
			this.#page.go(fixed(zoom({ from: Math.min(...times), to: Math.max(...times) }, 1, 0.5, 0)));
		}
	}

	/** @param {WheelEvent} event */
	#wheel(event) {
		const [page, layout] = [this.#page, this.#chart.scene?.layout];
		if (!layout) return;
		event.preventDefault();
		const unit = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30;
		const [dx, dy] = [event.deltaX * unit, event.deltaY * unit];
		if (event.shiftKey || Math.abs(dx) > Math.abs(dy)) {
			page.move(pan(page.period(), (dx || dy) / layout.width));
			return;
		}
		// A pinch on a touchpad comes as small turns with Ctrl.
		const factor = 2 ** Math.min(Math.max(dy / (event.ctrlKey ? 60 : 200), -1), 1);
		const pivot = (this.#within(event.offsetX) - layout.left) / layout.width;
		page.move(zoom(page.period(), factor, page.isLive() && pivot > 0.95 ? 1 : pivot, page.host.longest()));
	}

	/**
	 * Chooses the worst episode at a place. It asks the daemon, since the lists have only some.
	 * @param {Point} at
	 */
	async #pick(at) {
		if (!this.#chart.scene || this.#within(at.x) !== at.x) return;
		const { layout, grid } = this.#chart.scene;
		const edge = (/** @type {number} */ x) => grid.start + indexAt(grid, layout.time(x)) * grid.step;
		const period = { from: edge(at.x - SLACK), to: edge(at.x + SLACK) + grid.step };
		const [top, bottom] = [-1, 1].map((side) => layout.cpusAt(at.y + (layout.row < 8 ? side * 2 : 0)));
		const [first, end] = [(top ?? bottom)?.first, (bottom ?? top)?.end];
		const { view } = this.#page;
		this.#search.abort();
		this.#search = new AbortController();
		let remark = this.#page.causes.all?.withheld ? "Names are withheld" : "No episode is on record here";
		try {
			const episode = await episodeAt(period, end ? `${first}-${end - 1}` : "", view, this.#search.signal);
			if (view !== this.#page.view) return;
			if (episode) {
				this.#page.go(choose(find(keyOf(episode), this.#page.causes.listed()) ?? episode)); // a list may have more of it
				return;
			}
		} catch (error) {
			if (!(error instanceof Trouble)) return; // a later click took over
			remark = "cpstatd did not answer: try again";
		}
		update("spoken", this.#chart.point({ ...at, remark }));
	}

	/**
	 * Moves the cursor, for those who do not use a pointer.
	 * @param {number} across columns
	 * @param {number} down rows
	 */
	#step(across, down) {
		if (!this.#chart.scene) return;
		const { layout, grid } = this.#chart.scene;
		const from = this.#chart.cursor ?? { x: layout.left + layout.width / 2, y: layout.heat.top + (0.5 - down) * layout.row };
		const stride = Math.max(layout.x(Math.max(grid.step, this.#page.host.interval)) - layout.x(0), 1);
		const y = Math.min(Math.max(from.y + down * layout.row, layout.heat.top + 1), layout.bottom - 1);
		this.#chart.element.focus();
		update("spoken", this.#chart.point({ x: this.#within(from.x + across * stride), y }));
	}

	/** @param {KeyboardEvent} event */
	#key(event) {
		const [page, chart] = [this.#page, this.#chart];
		const busy = event.target instanceof HTMLInputElement || byId("help", HTMLDialogElement).open;
		if (busy || event.ctrlKey || event.altKey || event.metaKey || !page.host.known) return;
		const { earlier, later, closer, wider } = moves(page);
		/** @type {Record<string, () => void>} */
		const anywhere = {
			ArrowLeft: event.shiftKey ? () => this.#step(-1, 0) : earlier,
			ArrowRight: event.shiftKey ? () => this.#step(1, 0) : later,
			"+": closer,
			"=": closer,
			"-": wider,
			a: () => page.go({ ...page.host.everything(), episode: "" }),
			l: () => page.go(page.present()),
			"?": () => byId("help", HTMLDialogElement).showModal(),
			Escape: () => page.go({ ...ANYONE, episode: "" }),
		};
		/** @type {Record<string, () => void>} */
		const onChart = {
			ArrowUp: () => this.#step(0, -1),
			ArrowDown: () => this.#step(0, 1),
			Enter: () => chart.cursor && this.#pick(chart.cursor),
		};
		const action =
			anywhere[event.key] ??
			anywhere[event.key.toLowerCase()] ??
			(event.target === chart.element ? onChart[event.key] : undefined);
		if (!action) return;
		event.preventDefault();
		action();
	}
}
