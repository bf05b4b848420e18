// The period's rankings.

import { h, tabs, update } from "./dom.js";
import { partsOf } from "./episode.js";
import { length, seconds } from "./format.js";
import { absence } from "./notices.js";
import { SECOND } from "./period.js";
import { shareList, total } from "./shares.js";
import { link } from "./view.js";

const RANKINGS = /** @type {const} */ ([
	{ key: "ran", text: "Ran", title: "Ran on saturated CPUs" },
	{ key: "waited", text: "Waited", title: "Waited for saturated CPUs" },
	{ key: "throttled", text: "Throttled", title: "Throttled by a limit" },
	{ key: "long_waits", text: "Long waits", title: "Waited long for a CPU" },
	{ key: "processes", text: "Busiest", title: "Busiest processes, in bursts or not" },
	{ key: "units", text: "Units", title: "Busiest units and containers" },
]);

/** @param {import("./page.js").Page} page */
export function renderRanking(page) {
	const { view } = page;
	const why = page.causes.all;
	const rankings = RANKINGS.flatMap((ranking) => {
		if (!why) return [];
		const { rows, others_seconds, doubt_seconds } = why[ranking.key];
		const parts = partsOf(rows, others_seconds, ranking.key === "ran" ? why : undefined);
		return parts.length > 0 ? [{ ...ranking, parts, doubt: doubt_seconds }] : [];
	});
	const shown = rankings.find(({ key }) => key === view.rank) ?? rankings[0];
	if (!shown) {
		update("ranking-title", "Who ran");
		update("ranking-tabs");
		update(
			"ranking",
			absence(page, page.hasCauses() ? why : null) ?? h("p.empty", {}, "Who ran is not on record for this period."),
		);
		return;
	}
	const whole = total(shown.parts);
	const choices = rankings.map(({ key, text, title }) => ({
		text,
		title,
		href: link(view, { rank: key }),
		current: key === shown.key,
	}));
	update("ranking-title", shown.title, " ", h("span.muted", {}, seconds(whole, whole)));
	update("ranking-tabs", choices.length > 1 && tabs("Rankings", choices));
	update(
		"ranking",
		shareList(shown.parts, view),
		!!shown.doubt &&
			h("p.note", {}, `There were too many names to count: up to ${length(shown.doubt * SECOND)} of any may be in others.`),
	);
}
