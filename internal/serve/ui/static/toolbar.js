// The host's name, the choice of period, and the export.

import { address, during } from "./api.js";
import { byId, h, tabs, update } from "./dom.js";
import { editable, length, printable, sentence, span, zones } from "./format.js";
import { DAY, fixed, HOUR, MINUTE, resolve } from "./period.js";
import { ANYONE, link } from "./view.js";

/** @import {Page} from "./page.js" */

const PRESETS = { "5m": 5 * MINUTE, "1h": HOUR, "6h": 6 * HOUR, "1d": DAY, "7d": 7 * DAY };

/** The range that the fields were last given. */
let shown = "";

const field = (/** @type {string} */ id) => byId(id, HTMLInputElement);

/** @param {Page} page */
export function listenToForms(page) {
	const [from, to, match] = [field("from"), field("to"), field("match")];
	const form = byId("period", HTMLFormElement);
	for (const type of ["input", "reset"]) form.addEventListener(type, () => from.setCustomValidity(""));
	form.addEventListener("submit", (event) => {
		event.preventDefault();
		const range = { from: from.value.trim(), to: to.value.trim() };
		// A time of day typed over a period's start asks about that time, and not about all since.
		const moment = /^\d\d?:/.test(range.from) && to.value === to.defaultValue;
		const period = resolve(moment ? { ...range, to: "now" } : page.host.rangeOf(range), page.host.clock());
		if (typeof period === "string") {
			from.setCustomValidity(sentence(period));
			from.reportValidity();
			return;
		}
		// What depends on the browser's zone or day would mean another time to whoever gets the link.
		const exact = fixed(moment ? { from: period.from - MINUTE, to: period.from + 2 * MINUTE } : period);
		const keep = (/** @type {string} */ text) => !moment && text.startsWith("now");
		page.go({ from: keep(range.from) ? range.from : exact.from, to: keep(range.to) ? range.to : exact.to, episode: "" });
		form.reset();
	});
	byId("search", HTMLFormElement).addEventListener("submit", (event) => {
		event.preventDefault();
		page.go({ ...ANYONE, match: match.value.trim() });
		match.value = "";
	});
}

/** @param {Page} page */
export function renderToolbar(page) {
	const { host, view } = page;
	if (!host.known) return;
	const [period, range] = [page.period(), page.range()];
	document.title = printable(`${host.name} · cpstatd`);
	update("host", host.name);
	update("chart-title", span(period), " ", h("span.muted", {}, zones(period)));

	// A field shows its default until someone types in it, and again once the period is another.
	if (shown !== page.rangeKey()) byId("period", HTMLFormElement).reset();
	shown = page.rangeKey();
	for (const end of /** @type {const} */ (["from", "to"])) {
		const text = range[end].startsWith("now") ? range[end] : editable(period[end]);
		if (field(end).defaultValue !== text) field(end).defaultValue = text;
	}
	const presets = Object.entries(PRESETS)
		.filter(([, n]) => n < host.longest())
		.map(([text, n]) => ({ text, title: `The last ${length(n)}`, to: host.latest(n) }));
	const choices = [...presets, { text: "All", title: "All of the record", to: host.everything() }].map(({ to, ...rest }) => ({
		...rest,
		href: link(view, { ...to, episode: "" }),
		current: to.from === range.from && to.to === range.to,
	}));
	update("presets", tabs("Periods", choices));
	update("live", liveButton(page));

	const { all } = page.causes;
	const nameless = all?.withheld || page.troubles().causes?.status === 403;
	const button = byId("export", HTMLAnchorElement);
	button.title = `Download this period for cpstatd --file, ${nameless ? "without" : "with"} the names of processes`;
	if (page.hasCauses() && all?.recorded_seconds === 0) button.removeAttribute("href");
	else button.href = address("export", { ...during(period), only: nameless ? "cpus" : "" });
}

/** @param {Page} page */
function liveButton(page) {
	if (page.host.isExport) return h("span.badge", {}, "From a file");
	if (!page.isLive()) {
		return h("a.button.live", { href: link(page.view, page.present()), title: "Follow the present" }, "Go live");
	}
	const lost = page.troubles().levels !== null;
	const attributes = { href: link(page.view, fixed(page.period())), title: "Pause", "aria-current": !lost && "true" };
	return h("a.button.live", attributes, lost ? "Waiting" : "Live");
}
