// Turn keys and clicks into actions, and show the page that Epihedge sends back.

import { Connection, stored } from "./connection.js";
import { morph } from "./morph.js";

const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const byId = id => document.getElementById(id);
const STEPS = ["cases", "scenario", "advice", "schedule", "backtest", "download"];
const REPEATABLE = ["undo", "redo", "move"];
const DAY_MS = 86400000;
const root = byId("page");
const usedChoices = new WeakMap(), isBeingTyped = new WeakSet();
let wanted = null, lastEdited = null, isPressed = false, isByKeys = false, isDrawing = false;

const step = () => STEPS.find(name => `#${name}` === location.hash) ?? STEPS[0];

function send(item) {
  delete document.body.dataset.settled;
  if (item.do === "edit" || item.files) byId("refused").hidden = true;
  connection.send(item);
}

function refused(text) {
  byId("refused").querySelector("p").textContent = text;
  byId("refused").hidden = false;
}

// Edits of a list or a date, while it keeps the keyboard, are one change.
function commit(field) {
  isBeingTyped.delete(field);
  if (field.validity.badInput) { // The browser would give it as blank.
    field.value = field.dataset.value;
    return refused(`That is not a whole date, so “${field.labels[0].textContent}” is as it was.`);
  }
  if (field.value === field.dataset.value) return;
  field.dataset.value = field.value;
  send({ do: "edit", key: field.dataset.key, text: field.value, goes_on: field.type !== "text" && lastEdited === field });
  lastEdited = field;
}

function commitActive() {
  if (isBeingTyped.has(document.activeElement)) commit(document.activeElement);
}

function upload(files, key = "") {
  const { mostBytes, mostFiles } = root.dataset;
  commitActive();
  if (files.reduce((sum, file) => sum + file.size, 0) > mostBytes - 10_000) {
    refused(`That is larger than the limit of ${mostBytes / 1e6} MB. Check that it is the right file, or cut it down.`);
  } else if (files.length > mostFiles) {
    refused(`That is more than ${mostFiles} files. Choose a case file, or a scenario and the files that it names.`);
  } else if (files.length) send({ files, key, country: byId("contacts-country")?.value.trim() ?? "" });
}

function save(blob, name) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// A list acts only with its button, since arrow keys pass through every choice on the way.
function showStep() {
  document.body.dataset.step = step();
  for (const link of all("nav a")) link.ariaCurrent = link.hash === `#${step()}` ? "step" : null;
  const lists = all("button[data-with]").map(button => byId(button.dataset.with));
  const unused = lists.find(list => list.selectedIndex > 0 && list.selectedIndex !== usedChoices.get(list));
  if (!byId("unused")) return;
  byId("unused").hidden = !unused || step() === STEPS[0];
  byId("unused").querySelector("b").textContent = unused?.selectedOptions[0].text;
  byId("unused").querySelector("a").dataset.goesTo = unused?.id;
}

function goTo(element) {
  const itsStep = element.closest(".step")?.id.replace("step-", "");
  if (itsStep && itsStep !== step()) {
    history.pushState(null, "", `#${itsStep}`);
    showStep();
    connection.wake();
  }
  for (let part = element; part; part = part.parentElement) if (part.nodeName === "DETAILS") part.open = true;
  element.scrollIntoView({ block: element.matches("input, select, button") ? "center" : "start" });
  (element.querySelector(":scope > summary") ?? element).focus({ preventScroll: true });
}

// What is being typed must stay, and so must a selection that the next key is to replace.
function fill(field) {
  if (isBeingTyped.has(field) || field.value === field.dataset.value) return;
  const isSelected = field === document.activeElement && field.selectionStart === 0 && field.selectionEnd === field.value.length;
  field.value = field.dataset.value;
  if (isSelected) field.select();
}

function draw(html) {
  const fresh = Object.assign(document.createElement("template"), { innerHTML: html }).content;
  const active = document.activeElement, { top } = active.getBoundingClientRect();
  const around = active.closest(".card, .step");
  isDrawing = true;
  morph(root, fresh);
  isDrawing = false;
  all("[data-key]").forEach(fill);
  for (const field of all("[data-folder]")) if (field !== active) field.value ||= stored("localStorage", "folder") ?? "";
  showStep();
  if (wanted && byId(wanted)) goTo(byId(wanted));
  else if (!active.isConnected) {
    const near = byId(active.id) ?? (around?.isConnected ? around : byId(`step-${step()}`));
    if (near && !near.matches("input, select, button, a")) near.tabIndex = -1;
    near?.focus({ preventScroll: true });
  } else if (active.closest("main") && top > 0 && top < innerHeight) {
    scrollBy(0, active.getBoundingClientRect().top - top); // What is drawn above must not push it away.
  }
  wanted = null;
}

function progress({ text, share, state }) {
  const bar = byId("status"), hadFocus = bar.contains(document.activeElement), isChanged = bar.dataset.state !== state;
  bar.dataset.state = state;
  if (byId("task").textContent !== text) byId("task").textContent = text;
  if (share) bar.querySelector("progress").value = share;
  else bar.querySelector("progress").removeAttribute("value");
  const next = { running: "#cancel", cancelled: "#resume" }[state] ?? `#step-${step()} > h2`;
  if (isChanged && hadFocus) document.querySelector(next).focus({ preventScroll: true });
}

const connection = new Connection({
  step, draw, progress, refused, save,
  focus: id => (wanted = id),
  canDraw: () => !isPressed,
  settled: is => document.body.toggleAttribute("data-settled", is),
  lost(is) {
    byId("gone").hidden = !is;
    byId("save-copy").hidden = !connection.copyOfWork;
    if (is) byId("status").dataset.state = "idle";
  },
});

function mark(chart, event) {
  const { left, width, first, last } = JSON.parse(chart.dataset.span);
  const share = (event.offsetX / chart.clientWidth - left) / width;
  const day = Math.min(Math.max(Math.round(first + share * (last - first)), first + 1), last - 1);
  send({ do: "add", section: "history", date: new Date(day * DAY_MS).toISOString().slice(0, 10) });
}

function press(button) {
  const given = byId(button.dataset.with);
  if (given) usedChoices.set(given, given.selectedIndex);
  send({ text: given?.value, ...JSON.parse(button.dataset.act) });
}

document.addEventListener("click", event => {
  const target = event.target.closest("button, [data-span], [data-goes-to]");
  if (!event.target.closest("#history")) byId("history")?.removeAttribute("open");
  const isMovingOn = event.target.closest("nav a, .next a");
  if (isMovingOn && document.querySelector("#notice:not(.is-fault)")) send({ do: "dismiss" });
  if (!target || target.ariaDisabled === "true") return;
  // The second click of a double one would land on whatever the first has moved under the pointer.
  if (event.detail > 1 && !REPEATABLE.includes(JSON.parse(target.dataset.act ?? "{}").do)) return;
  commitActive();
  if (target.dataset.act) press(target);
  else if (target.dataset.download) send({ download: target.dataset.download });
  else if (target.dataset.span) mark(target, event);
  else if (target.id === "save-copy") save(new Blob([connection.copyOfWork]), "work.epihedge");
  else if (target.id === "close-refused") byId("refused").hidden = true;
  else if (target.dataset.goesTo) {
    event.preventDefault();
    const id = target.dataset.goesTo, near = step() === "advice" && byId(id.replace(/^field-/, "try-"));
    goTo(near || byId(id) || byId("step-cases"));
  }
});

document.addEventListener("input", ({ target }) => {
  if (target.dataset.key && target.type !== "select-one") isBeingTyped.add(target);
});

document.addEventListener("change", ({ target }) => {
  if (target.type === "file") {
    upload([...target.files], target.dataset.for);
    target.value = "";
  } else if (target.dataset.key && !isDrawing && !(target.type === "date" && isByKeys)) {
    commit(target); // A date that is typed changes with each digit, so it waits for Enter or Tab.
  }
});

document.addEventListener("focusout", ({ target }) => {
  if (isBeingTyped.has(target) && !isDrawing) commit(target);
  lastEdited = null;
});

document.addEventListener("keydown", event => {
  const { target } = event, key = event.key?.toLowerCase();
  isByKeys = true;
  if (target.type === "date" && target.dataset.key) isBeingTyped.add(target); // Half a date is no input.
  if (key === "enter" && isBeingTyped.has(target)) commit(target);
  if (key === "enter" && target.dataset.enters) press(byId(target.dataset.enters));
  if (key === "escape") byId("history")?.removeAttribute("open");
  const hasOwnUndo = target.type === "text" && (isBeingTyped.has(target) || !target.dataset.key);
  if ((event.ctrlKey || event.metaKey) && !event.altKey && (key === "z" || key === "y") && !hasOwnUndo) {
    event.preventDefault();
    commitActive();
    send({ do: key === "y" || event.shiftKey ? "redo" : "undo" });
  }
});

// A redraw between the press and the release of a button would move it, and lose the click.
addEventListener("pointerdown", ({ target, button }) => {
  isByKeys = false;
  isPressed = button === 0 && !target.closest("select, input");
});
for (const name of ["pointerup", "pointercancel", "blur"]) addEventListener(name, () => (isPressed = false));

// A file that misses the box would otherwise replace the page.
document.addEventListener("dragover", event => event.preventDefault());
document.addEventListener("drop", event => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  if (!event.target.dataset?.for) location.hash = STEPS[0];
  upload([...event.dataTransfer.files], event.target.dataset?.for);
});

addEventListener("hashchange", () => {
  delete document.body.dataset.settled;
  showStep();
  scrollTo(0, 0);
  byId(`step-${step()}`)?.querySelector("h2").focus({ preventScroll: true });
  connection.wake();
});
addEventListener("beforeunload", event => {
  commitActive();
  if (connection.isLost ? connection.copyOfWork || connection.isBehind : byId("status").dataset.state === "uploading") event.preventDefault();
});
addEventListener("pagehide", commitActive);
for (const name of ["online", "focus"]) addEventListener(name, () => connection.wake());

// The bars at the foot stack, and must not cover the end of the page.
new ResizeObserver(([{ target }]) => root.style.setProperty("--alerts", `${target.offsetHeight}px`)).observe(byId("alerts"));
showStep();
connection.run();
