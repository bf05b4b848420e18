// The list of the period's episodes.

import { h, tabs, update } from "./dom.js";
import { choose, find, happened, keyOf, periodOf, subject } from "./episode.js";
import { clock, count, date, day, length } from "./format.js";
import { absence } from "./notices.js";
import { SECOND } from "./period.js";
import { ANYONE, chosenName, link } from "./view.js";

/** @import {Episode, Why} from "./api.js" */
/** @import {Page} from "./page.js" */

/**
 * @param {Page} page
 * @param {Episode[]} episodes
 */
function list({ view, host }, episodes) {
	const current = find(view.episode, episodes);
	const dated = episodes.some((e) => date(periodOf(e).from) !== date(host.now));
	const items = episodes.map((e) => {
		const [{ from }, lead] = [periodOf(e), subject(e)];
		const waiter = e.kind === "saturation" && e.waited.find(({ name }) => name !== lead?.who)?.name;
		const what = `${happened(e)}${waiter ? ` · ${waiter} waited` : ""}`;
		return h(
			"li",
			{ "data-key": keyOf(e).replace(/-\d+/, "") }, // its length grows
			h(
				lead?.filter ? "a.episode" : "a.episode.nobody",
				{ href: link(view, choose(e)), "aria-current": e === current && "true", "data-kind": e.kind },
				h("time", { datetime: e.start }, clock(from, 100)),
				h("span.name", { title: lead?.who }, lead?.who ?? "unknown"),
				h("span.figure", {}, length(e.seconds * SECOND)),
				h("span.where", {}, dated && day(from)),
				h("span.where.what", { title: what }, what),
			),
		);
	});
	return h("ol.episodes", {}, ...items);
}

/**
 * It never says that there was no burst unless the record of the CPUs does.
 * @param {Why} why
 * @param {string} name
 */
function verdict(why, name) {
	if (why.recorded_seconds === 0) return "Nothing is on record for this period.";
	if (name) return `No episode in this period has ${name}.`;
	if (why.saturated_seconds === 0) return "No CPU was saturated in this period.";
	return `CPUs were saturated for ${length(why.saturated_seconds * SECOND)}, but no episode is on record.`;
}

/** @param {Page} page */
export function renderEpisodes(page) {
	const { view, causes } = page;
	const name = chosenName(view);
	const why = name ? causes.named : causes.all;
	const order = view.order === "worst" ? "worst" : "latest";
	const episodes = why?.[order] ?? [];
	update("episodes-title", why?.episodes ? count(why.episodes, "episode") : "Episodes");
	update(
		"episodes-tabs",
		tabs("Order of episodes", [
			{ text: "Latest", href: link(view, { order: "" }), current: order === "latest" },
			{ text: "Worst", href: link(view, { order: "worst" }), current: order === "worst" },
		]),
	);
	update(
		"filter",
		name && h("a.chip", { href: link(view, ANYONE), "aria-label": `Stop showing only ${name}` }, h("bdi", {}, name)),
	);
	// Another period's episodes are faded until the next come, but what was said of it would be false.
	const absent = absence(page, page.hasCauses() || episodes.length > 0 ? why : null);
	if (absent || !why) {
		update("episodes", absent);
		return;
	}
	const earlier = name ? [] : (causes.earlier ?? []);
	update(
		"episodes",
		episodes.length > 0 ? list(page, episodes) : h(earlier.length > 0 ? "p.note" : "p.empty", {}, verdict(why, name)),
		episodes.length < why.episodes && h("p.note", {}, `These are the ${order} ${episodes.length}. Zoom in for the rest.`),
		earlier.length > 0 && h("h3", {}, "Earlier"),
		earlier.length > 0 && list(page, earlier),
	);
}
