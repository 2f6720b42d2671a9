// Sends what people do to the server, and shows what it sends back. Text is never parsed as HTML.
"use strict";

const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const byId = id => document.getElementById(id);
const STEPS = all("nav a").map(link => link.hash.slice(1));
const DAY_MS = 86400000;
const opened = new Map();
let form = { fields: {}, texts: {}, shown: {} };
let focused = null, wanted = null, wasInView = false, hasWork = false, isConnected = false;

function act(action) {
  hasWork ||= action.do !== "step";
  if (isConnected) Shiny.setInputValue("act", action, { priority: "event" });
}

function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function goTo(element) {
  const section = element.closest("details");
  if (section) section.open = true;
  element.focus();
}

// A list acts only with its button, since arrow keys pass through every choice on the way.
function showUnused() {
  const lists = all("button[data-with]").map(button => byId(button.dataset.with));
  const unused = lists.find(list => list.selectedIndex !== Number(list.dataset.used ?? 0));
  byId("unused").hidden = !unused || !byId("step-cases").hidden;
  if (!unused) return;
  setText(byId("unused").querySelector("b"), unused.selectedOptions[0].text);
  byId("unused").querySelector("a").dataset.goesTo = unused.id;
}

function showStep() {
  const step = STEPS.find(name => `#${name}` === location.hash) ?? STEPS[0];
  for (const name of STEPS) byId(`step-${name}`).hidden = name !== step;
  for (const link of all("nav a")) link.ariaCurrent = link.hash === `#${step}` ? "step" : null;
  act({ do: "step", step });
  showUnused();
  return byId(`step-${step}`);
}

function fill() {
  for (const box of all("[data-field]")) {
    const field = form.fields[box.dataset.field], input = box.querySelector("[data-key]");
    if (!field) continue;
    // What is being typed must stay.
    if (input !== document.activeElement || input.dataset.text === undefined) {
      if (input.dataset.text !== field.text) input.value = input.dataset.text = field.text;
    }
    input.ariaInvalid = String(Boolean(field.fault));
    setText(box.querySelector(".fault"), field.fault);
    setText(box.querySelector(".source"), field.source);
  }
  for (const section of all("details.section")) {
    const isFaulty = section.querySelector('[aria-invalid="true"]');
    setText(section.querySelector("summary .fault"), isFaulty ? "needs correcting" : "");
  }
  for (const element of all("[data-text]:not([data-key])")) {
    setText(element, form.texts[element.dataset.text] ?? "");
  }
  for (const element of all("[data-shown]")) element.hidden = !form.shown[element.dataset.shown];
}

// A region that is redrawn keeps its open sections, and the keyboard's place.
function redrawn(region) {
  for (const section of all("details", region)) section.open = opened.get(section.id) ?? section.open;
  fill();
  showUnused();
  if (wasInView && document.activeElement.dataset.key) document.activeElement.scrollIntoView({ block: "nearest" });
  if (wanted && byId(wanted)) {
    goTo(byId(wanted));
    wanted = null;
  } else if (document.activeElement === document.body && focused?.region === region) {
    const same = byId(focused.id);
    if (same) same.focus({ preventScroll: true });
    else all("[tabindex], select, button, a", region).at(focused.end)?.focus();
  }
}

function wantNewRow(section, name) {
  const rows = all(`[data-key^="${section}."][data-key$=".${name}"][id^="field-"]`).length;
  wanted = `field-${section}-${rows + 1}-${name}`;
}

function refuseOversize(event) {
  const { files, dataset } = event.target;
  const bytes = [...files].reduce((sum, file) => sum + file.size, 0);
  hasWork = true;
  if (bytes <= dataset.mostBytes && files.length <= dataset.mostFiles) return;
  event.stopImmediatePropagation();
  event.target.value = "";
  form.texts.notice = bytes > dataset.mostBytes
    ? `That is larger than the limit of ${dataset.mostBytes / 1e6} MB. Check that it is the right file, or cut it down.`
    : `That is more than ${dataset.mostFiles} files. Choose a case file, or a scenario and the files that it names.`;
  fill();
}

document.addEventListener("change", event => {
  const { target } = event;
  if (target.id === "dropped") refuseOversize(event);
  else if (target.dataset.key) {
    target.dataset.text = target.value;
    wasInView = true;
    act({ do: "edit", key: target.dataset.key, text: target.value });
  } else if (target.dataset.act) act({ ...JSON.parse(target.dataset.act), text: target.value });
}, true);

document.addEventListener("click", event => {
  const button = event.target.closest("button[data-act]"), chart = event.target.closest("[data-span]");
  const link = event.target.closest("[data-goes-to]");
  if (button) {
    const action = JSON.parse(button.dataset.act);
    if (action.do === "scale") byId("field-population").focus();
    if (action.do === "mark") wantNewRow("history", "date");
    if (action.do === "add") wantNewRow(action.section, action.section === "measures" ? "name" : "date");
    const list = byId(button.dataset.with);
    if (list) list.dataset.used = list.selectedIndex;
    act({ text: list?.value, ...action });
  } else if (chart) {
    const { left, width, first, last } = JSON.parse(chart.dataset.span);
    const share = (event.offsetX / chart.clientWidth - left) / width;
    const day = Math.min(Math.max(Math.round(first + share * (last - first)), first + 1), last - 1);
    wantNewRow("history", "measure");
    act({ do: "mark", date: new Date(day * DAY_MS).toISOString().slice(0, 10) });
  } else if (link) {
    event.preventDefault();
    history.pushState(null, "", byId(link.dataset.goesTo)?.closest("#step-cases") ? "#cases" : link.hash);
    const step = showStep();
    goTo(byId(link.dataset.goesTo) ?? step.querySelector("h2"));
  }
});

document.addEventListener("focusin", ({ target }) => {
  const region = target.closest(".shiny-html-output");
  focused = { id: target.id, region, end: target.id.startsWith("remove") ? -1 : 0 };
});
document.addEventListener("focusout", ({ target }) => target.dataset.key && setTimeout(fill));
document.addEventListener("toggle", ({ target }) => opened.set(target.id, target.open), true);

// What is drawn above a field must not push it out of sight, unless the reader has moved on.
for (const name of ["wheel", "touchmove", "pointerdown"]) {
  addEventListener(name, () => (wasInView = false), { passive: true });
}

// A file that misses the box would otherwise replace the page, and all that was typed.
document.addEventListener("dragover", event => event.preventDefault());
document.addEventListener("drop", event => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  event.stopImmediatePropagation();
  location.hash = STEPS[0];
  byId("dropped").files = event.dataTransfer.files;
  byId("dropped").dispatchEvent(new Event("change", { bubbles: true }));
}, true);

addEventListener("hashchange", () => {
  scrollTo(0, 0);
  showStep().querySelector("h2").focus({ preventScroll: true });
});
addEventListener("beforeunload", event => hasWork && isConnected && event.preventDefault());

for (const region of all(".shiny-html-output")) {
  new MutationObserver(() => redrawn(region)).observe(region, { childList: true });
}
Shiny.addCustomMessageHandler("form", state => {
  form = state;
  fill();
});
Shiny.addCustomMessageHandler("progress", ({ text, share, state }) => {
  const bar = byId("status"), hadFocus = bar.contains(document.activeElement);
  const isChanged = bar.dataset.state !== state;
  bar.dataset.state = state;
  setText(byId("task"), text);
  if (share) bar.querySelector("progress").value = share;
  else bar.querySelector("progress").removeAttribute("value");
  if (!isChanged) return;
  const next = { running: "#cancel", cancelled: "#resume", idle: "main > section:not([hidden]) > h2" };
  if (hadFocus) document.querySelector(next[state]).focus({ preventScroll: true });
});
$(document).on("shiny:sessioninitialized", () => {
  isConnected = true;
  document.body.dataset.connected = "";
  showStep();
});
$(document).on("shiny:disconnected", () => {
  isConnected = byId("gone").hidden = false;
  byId("status").dataset.state = "idle";
});
showStep();
