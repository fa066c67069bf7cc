// Replays what minobjc_record.py recorded. Names from the program only ever become text nodes.
"use strict";

/**
 * @typedef {{lineage: string[], isa: string, bits: string, table: string, mask: number,
 *   occupied: number, buckets: [string, string][]}} Class
 * @typedef {{receiver: string, isa?: string, class?: Class, garbage: [string, number][]}} Picture
 * @typedef {{function: string, line: number, phase: string, sentence: string, picture: number, roles: string[][],
 *   slot?: number | null, values?: string, level?: number, filled?: string}} Step
 * @typedef {{title: string, chapters: Record<string, number>, steps: Step[]}} Send
 * @typedef {{listings: Record<string, string[][]>, pictures: Picture[], sends: Send[]}} Recording
 */

const CHAPTERS = {
  miss: "A miss",
  fill: "A fill",
  hit: "A hit",
  collision: "Collision and wrap",
  growth: "Growth",
  super: "super",
  nil: "nil",
};

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @type {Record<string, Recording>} */
const recordings = JSON.parse(byId("recordings").textContent ?? "");
const slider = /** @type {HTMLInputElement} */ (byId("place"));
let architecture = Object.keys(recordings)[0];
let place = 0;
/** @type {number | undefined} */
let timer;

/** Every step of this architecture, with its send and the chapters that start at it. */
function allSteps() {
  return recordings[architecture].sends.flatMap((send, number) =>
    send.steps.map((step, index) => {
      const starts = Object.keys(send.chapters).filter((name) => send.chapters[name] === index);
      return { send, number, index, step, starts };
    }),
  );
}

/** @param {string} tag @param {string} className @param {(Node | string)[]} children */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** @param {string[]} cells */
function row(cells, state = "") {
  return element("div", `row ${state}`, ...cells.map((cell) => element("span", "", cell)));
}

/** A box with no rows is hidden. @param {string} id @param {string} title @param {Node[]} rows */
function box(id, title, rows) {
  byId(id).replaceChildren(...(rows.length ? [element("h2", "", title), ...rows] : []));
}

/** @param {string} label @param {boolean} isPressed @param {() => void} press */
function button(label, isPressed, press) {
  const made = element("button", "", label);
  made.setAttribute("aria-pressed", String(isPressed));
  made.addEventListener("click", press);
  return made;
}

/** @param {Step} step */
function drawMemory(step) {
  const picture = recordings[architecture].pictures[step.picture];
  const cls = picture.class;
  box("object", picture.receiver, [row(cls ? ["isa", picture.isa ?? ""] : ["no isa", "no class"])]);
  box("class", `class ${cls?.lineage[0]}`, !cls ? [] : [
    row(["isa", cls.isa]),
    row(["superclass", cls.lineage[1] ?? "nil"]),
    row(["cache_t", `buckets ${cls.table}`]),
    row(["", `mask ${cls.mask}, occupied ${cls.occupied}`]),
    row(["bits", cls.bits]),
  ]);
  const state = step.filled ? "new" : "now";
  box("buckets", cls?.occupied ? `${cls.mask + 1} buckets` : "The shared empty table",
    (cls?.buckets ?? []).map(([selector, method], slot) =>
      row([String(slot), selector || "–", method], slot === step.slot ? state : "")));
  box("lineage", "Method lists, from the class up", (cls?.lineage ?? []).map((name, level) =>
    row([name, level === step.level ? "searching" : ""], level === step.level ? "now" : "")));
  const tables = picture.garbage.map(([address, bytes]) => row([address, `${bytes} bytes`]));
  box("garbage", "The garbage list", tables.length ? tables : [row(["empty", ""])]);
  drawArrows();
}

function drawArrows() {
  const origin = byId("memory").getBoundingClientRect();
  /** @param {string} selector */
  const find = (selector) => document.querySelector(selector)?.getBoundingClientRect();
  const [isa, cls] = [find("#object .row"), find("#class h2")];
  const [above, lists] = [find("#class .row:nth-of-type(2)"), find("#lineage h2")];
  const [cache, table] = [find("#class .row:nth-of-type(3)"), find("#buckets .row")];
  /** @param {DOMRect} rectangle */
  const middle = (rectangle) => rectangle.top + rectangle.height / 2 - origin.top;
  const paths = [];
  if (isa && cls) {
    paths.push(`M${cls.width / 2} ${isa.bottom - origin.top} V${cls.top - origin.top - 1} m-4 -6 l4 6 l4 -6`);
  }
  if (above && lists) {
    paths.push(`M0 ${middle(above)} h-8 V${middle(lists)} h8 m-5 -4 l5 4 l-5 4`);
  }
  if (cache && table) {
    const [from, to] = [cache.right - origin.left, table.left - origin.left - 1];
    paths.push(`M${from} ${middle(cache)} H${(from + to) / 2} V${middle(table)} H${to} m-6 -4 l6 4 l-6 4`);
  }
  const path = document.createElementNS("http://www.w3.org/2000/svg", "path");
  path.setAttribute("d", paths.join(" "));
  byId("arrows").replaceChildren(path);
}

/** @param {Step} step */
function drawProcessor(step) {
  const reads = row(["now", "", step.values || "–"]);
  box("registers", "Registers, by role", [...step.roles.map((cells) => row(cells)), reads]);
  const listing = recordings[architecture].listings[step.function];
  box("assembly", step.function, listing.flatMap(([phase, code, comment, mark], line) => {
    const label = phase === listing[line - 1]?.[0] ? "" : `${phase}:`;
    const text = mark === "entry" ? "entry point: from here the table must not be freed" : "exit point";
    const marks = mark ? [element("div", "mark", text)] : [];
    return [...marks, row([label, code, comment], line === step.line ? "now" : "")];
  }));
  const [assembly, now] = [byId("assembly"), document.querySelector("#assembly .now")];
  if (now instanceof HTMLElement) {
    assembly.scrollTop = now.offsetTop - assembly.clientHeight / 2;
  }
}

/** @param {number} wanted */
function show(wanted) {
  const steps = allSteps();
  place = Math.min(Math.max(Math.trunc(wanted) || 0, 0), steps.length - 1);
  const { send, number, index, step } = steps[place];
  const begun = Object.keys(send.chapters).filter((name) => send.chapters[name] <= index);
  const chapter = begun[begun.length - 1];
  /** @param {string} name */
  const start = (name) => allSteps().findIndex((it) => it.starts.includes(name));

  byId("architectures").replaceChildren(...Object.keys(recordings).map((name) =>
    button(name, name === architecture, () => {
      architecture = name;
      go(allSteps().findIndex((it) => it.number === number));
    })));
  byId("chapters").replaceChildren(...Object.entries(CHAPTERS)
    .filter(([name]) => start(name) >= 0)
    .map(([name, label]) => button(label, name === chapter, () => go(start(name)))));
  byId("title").textContent = `Send ${number + 1}, ${send.title} · ${step.phase}`;
  byId("sentence").textContent = step.sentence;
  drawMemory(step);
  drawProcessor(step);

  [slider.max, slider.value] = [String(steps.length - 1), String(place)];
  byId("back").toggleAttribute("disabled", place === 0);
  byId("forward").toggleAttribute("disabled", place === steps.length - 1);
  byId("link").textContent = `${place + 1}/${steps.length}`;
  byId("link").setAttribute("href", `#${architecture}/${place + 1}`);
}

/** Shows a step, and puts its link in the address bar. @param {number} wanted */
function go(wanted) {
  show(wanted);
  history.replaceState(null, "", `#${architecture}/${place + 1}`);
}

function togglePlay() {
  clearInterval(timer);
  const advance = () => (place < Number(slider.max) ? go(place + 1) : togglePlay());
  timer = timer === undefined ? window.setInterval(advance, 1400) : undefined;
  byId("play").textContent = timer === undefined ? "Play" : "Pause";
}

function followLink() {
  const [name, number] = location.hash.slice(1).split("/");
  architecture = Object.keys(recordings).includes(name) ? name : architecture;
  show(Number(number) - 1);
}

byId("back").addEventListener("click", () => go(place - 1));
byId("forward").addEventListener("click", () => go(place + 1));
byId("play").addEventListener("click", togglePlay);
slider.addEventListener("input", () => go(Number(slider.value)));
window.addEventListener("hashchange", followLink);
window.addEventListener("resize", drawArrows);
window.addEventListener("keydown", (event) => {
  /** @type {Record<string, () => void>} */
  const actions = { ArrowLeft: () => go(place - 1), ArrowRight: () => go(place + 1), " ": togglePlay };
  const isButtons = event.key === " " && event.target instanceof HTMLButtonElement;
  if (event.key in actions && !(isButtons || event.altKey || event.metaKey || event.ctrlKey)) {
    event.preventDefault();
    actions[event.key]();
  }
});
followLink();
