// Builds elements. Text goes in only as text, and so a name can never be markup.

import { printable } from "./format.js";

/** @typedef {Node | string | false | null | undefined} Child */

/**
 * @param {string} tag with its classes, such as "p.note"
 * @param {Record<string, string | number | false | undefined>} attributes
 * @param {Child[]} children
 */
export function h(tag, attributes, ...children) {
	const [name = "", ...classes] = tag.split(".");
	const element = document.createElement(name);
	if (classes.length > 0) element.className = classes.join(" ");
	for (const [key, value] of Object.entries(attributes)) {
		if (value !== false && value !== undefined) element.setAttribute(key, printable(String(value)));
	}
	element.append(...nodes(children));
	return element;
}

/** @param {Child[]} children */
function nodes(children) {
	return children.flatMap((child) => (child ? [typeof child === "string" ? new Text(printable(child)) : child] : []));
}

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 */
export function byId(id, type) {
	const element = document.getElementById(id);
	if (!(element instanceof type)) throw new Error(`the page lacks #${id}`);
	return element;
}

/** @param {Node} node */
function identity(node) {
	return node.nodeName + (node instanceof HTMLElement ? (node.dataset.key ?? "") : "");
}

/**
 * Gives an element new content by changing only what differs, so that the focus, a selection and
 * a screen reader's place outlast a refresh. A child that may move needs a data-key.
 * @param {Element | string} target or its id
 * @param {Child[]} children
 */
export function update(target, ...children) {
	const parent = typeof target === "string" ? byId(target, HTMLElement) : target;
	const spare = [...parent.childNodes];
	const wanted = nodes(children).map((node) => {
		const i = spare.findIndex((old) => identity(old) === identity(node));
		const [old] = i < 0 ? [] : spare.splice(i, 1);
		return old ? patch(old, node) : node;
	});
	for (const old of spare) old.remove();
	wanted.forEach((node, i) => {
		// To move a node would take the focus from it, so those before it make way.
		while (node.contains(document.activeElement) && parent.childNodes[i] !== node) parent.childNodes[i]?.remove();
		if (parent.childNodes[i] !== node) parent.insertBefore(node, parent.childNodes[i] ?? null);
	});
}

/**
 * @param {Node} old
 * @param {Node} node
 */
function patch(old, node) {
	if (old.isEqualNode(node)) return old;
	if (old instanceof Element && node instanceof Element) {
		for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
		for (const { name, value } of node.attributes) old.setAttribute(name, value);
		update(old, ...node.childNodes);
	} else {
		old.nodeValue = node.nodeValue;
	}
	return old;
}

/**
 * Returns links of which one is the current one.
 * @param {string} label
 * @param {{text: string, href: string, current: boolean, title?: string}[]} choices
 */
export function tabs(label, choices) {
	const links = choices.map(({ text, href, current, title }) =>
		h("a", { href, title, "data-key": text, "aria-current": current && "true" }, text),
	);
	return h("div.tabs", { role: "group", "aria-label": label }, ...links);
}
