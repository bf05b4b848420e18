import assert from "node:assert/strict";
import { test } from "node:test";
import { partOf } from "../static/episode.js";
import { NO_DATA, OFFLINE } from "../static/grid.js";
import { BLANK, NO_RECORD, Palette } from "../static/palette.js";

test("a pattern shows in a column of one pixel, wherever that is", () => {
	Object.assign(globalThis, {
		document: {},
		getComputedStyle: () => ({ getPropertyValue: (name) => (name === "--paper" ? "#ffffff" : "#808080") }),
	});
	const palette = new Palette(0.9);
	for (const cell of [NO_DATA, NO_RECORD, OFFLINE]) {
		for (let x = 0; x < 30; x++) {
			const column = Array.from({ length: 12 }, (_, y) => palette.at(cell, x, y));
			assert.ok(
				column.some((colour) => colour !== palette.at(BLANK, x, 0)),
				`cell ${cell} at ${x}`,
			);
		}
	}
});

test("a name of spaces can be seen, and chosen as it is", () => {
	const { who, filter } = partOf({ name: " ", seconds: 1 });
	assert.deepEqual([who, filter.name], ["“ ”", " "]);
});
