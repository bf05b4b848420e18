// One episode in full: the chosen one, or else the latest.

import { h, update } from "./dom.js";
import { choose, happened, periodOf, whoRan, whoWaited } from "./episode.js";
import { clock, day, length, seconds } from "./format.js";
import { absence } from "./notices.js";
import { SECOND } from "./period.js";
import { shareList, total } from "./shares.js";
import { link } from "./view.js";

/**
 * @param {string} title
 * @param {import("./episode.js").Part[]} parts
 * @param {import("./view.js").View} view
 * @param {string} otherwise
 */
function half(title, parts, view, otherwise) {
	const whole = total(parts);
	return h(
		"section",
		{ "aria-label": title },
		h("h3", {}, title, " ", whole > 0 && h("span.muted", {}, seconds(whole, whole))),
		parts.length > 0 ? shareList(parts, view) : h("p.note", {}, otherwise),
	);
}

/** @param {import("./page.js").Page} page */
export function renderDetail(page) {
	const { view, causes } = page;
	const latest = causes.named ? causes.named.latest[0] : (causes.all?.latest[0] ?? causes.earlier?.[0]);
	const e = view.episode ? causes.chosen : latest;
	const back = history.state?.canGoBack && h("button", { type: "button", "data-action": "back" }, "Back");
	if (view.episode) update("detail-actions", back, h("a.button", { href: link(view, { episode: "" }) }, "Close"));
	else update("detail-actions", e && h("a.button", { href: link(view, choose(e)) }, "Zoom to it"));
	if (!e) {
		const text = view.episode ? "That episode is not on record." : "Who ran and who waited in an episode shows here.";
		const pending = view.episode && e === undefined ? absence(page, null) : null;
		update("detail-title", "Episode");
		update("detail", pending ?? h("p.empty", {}, text));
		return;
	}
	const { from } = periodOf(e);
	const when = `${day(from)}, ${clock(from, e.exact ? 1 : 100)}, for ${length(e.seconds * SECOND)}`;
	const remarks = [when, e.began_earlier && "began earlier", e.exact && "exact"].filter(Boolean).join(" · ");
	update("detail-title", `${view.episode ? "" : "Latest: "}${happened(e)}`, " ", h("span.muted", {}, remarks));
	update(
		"detail",
		half("Who ran", whoRan(e), view, "No one is on record as running."),
		half("Who waited", whoWaited(e), view, "No one is on record as waiting."),
	);
}
