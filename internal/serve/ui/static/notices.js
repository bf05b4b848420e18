// Says what is wrong, and what is missing.

import { byId, h, update } from "./dom.js";
import { clock, count, cpus, sentence, span } from "./format.js";
import { indexAt } from "./grid.js";
import { SECOND } from "./period.js";
import { link } from "./view.js";

/** @import {Loss, Trouble} from "./api.js" */
/** @import {Page} from "./page.js" */

/**
 * @param {string} title
 * @param {string} text
 */
function notice(title, text) {
	return h("p.notice", { "data-key": title }, h("strong", {}, title), " ", text);
}

/**
 * @param {Trouble} trouble
 * @param {Page} page
 */
function troubleNotice({ status, message, slow }, page) {
	if (status === 503) return notice("cpstatd is busy.", `${sentence(message)} Trying again.`);
	if (status !== 0) return notice("cpstatd refused a request.", sentence(message));
	if (slow && !page.troubles().levels) {
		return notice("The episodes take too long to read.", "Choose a shorter period. Trying again later.");
	}
	const age = page.levels.grid && page.moves() ? ` The picture is as of ${clock(page.host.now, SECOND)}.` : "";
	return notice("cpstatd is not answering.", `${message && sentence(message)}${age} Trying again.`);
}

/** @param {Loss} loss */
function lossText({ since, until, file, reason }) {
	const when = since && until ? `${span({ from: Date.parse(since), to: Date.parse(until) })}: ` : "";
	return `${when}${file}: ${reason}.`;
}

/**
 * Returns what stands in for an answer that has not come, or else null.
 * @param {Page} page
 * @param {import("./api.js").Why | null} why
 */
export function absence(page, why = page.causes.all) {
	const { levels, causes } = page.troubles();
	if (why) return null;
	return levels || causes ? h("p.empty", {}, "Not available.") : h("p.empty.loading", {}, "Loading…");
}

/**
 * Says how the lists may be behind the chart.
 * @param {Page} page
 */
function freshness(page) {
	const [time, hot = []] = [page.causes.asOf(), page.causes.all?.saturated_now];
	if (time) return h("p.note", {}, `As of ${clock(time, SECOND)}${hot.length > 0 ? `, with ${cpus(hot)} still saturated` : ""}.`);
	const current = !Object.values(page.troubles()).some(Boolean);
	return hot.length > 0 && current && h("p.note.ongoing", {}, `${cpus(hot)} saturated now: not all listed yet.`);
}

/** @param {Page} page */
export function renderNotices(page) {
	const { levels, causes } = page.troubles();
	const [trouble, why, fault] = [levels ?? causes, page.causes.all, page.fault()];
	const [loss] = [...(page.levels.notes.losses ?? []), ...(why?.losses ?? [])];
	const more = Math.max(page.levels.notes.lost ?? 0, why?.lost ?? 0) - 1;
	update(
		"notices",
		trouble && troubleNotice(trouble, page),
		fault && notice("That period cannot be shown.", sentence(fault)),
		loss && notice("Some of the record cannot be read.", lossText(loss) + (more > 0 ? ` And ${count(more, "other part")}.` : "")),
		why?.withheld && notice("Names are withheld.", sentence(why.withheld)),
	);
	update("missing", freshness(page), ...(why?.missing ?? []).map((text) => h("p.note", {}, sentence(text))));
	update("blank", blank(page));
	const main = byId("main", HTMLElement);
	main.ariaBusy = String(page.isLoading());
	main.classList.toggle("nameless", Boolean(why?.withheld) && why?.episodes === 0);
}

/**
 * Returns what stands in for a chart with nothing in it.
 * @param {Page} page
 */
function blank(page) {
	const { grid } = page.levels;
	if (!grid) return page.troubles().levels ? h("p.empty", {}, "Not available.") : h("p.empty.loading", {}, "Loading…");
	const [{ from, to }, { record }] = [page.period(), page.host];
	const shown = grid.columns.slice(Math.max(indexAt(grid, from), 0), indexAt(grid, to) + 1);
	if (page.levels.key !== page.rangeKey() || shown.some((column) => column.peak.length > 0)) return null;
	return h(
		"div.card",
		{},
		h("strong", {}, record ? "Nothing is on record for this period." : "Nothing is on record yet."),
		record && h("p", {}, `The record runs from ${span(record)}.`),
		record && h("a.button", { href: link(page.view, page.host.everything()) }, "Show all of it"),
	);
}
