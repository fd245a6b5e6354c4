// Sends what the user does to xlmeta, and shows the page that comes back. Nothing is worked out here.

import { morph } from "./morph.js";
import { showNextFault, watchRows } from "./rows.js";
import { follow, resumeTasks, untilEnded } from "./tasks.js";

const ENDED = "xlmeta has ended. Start it again, and open your file.";
const byId = (id) => document.getElementById(id);
const page = byId("page");

let at = page.dataset.at; // the name of the latest choices, which the page may not show yet
let queue = Promise.resolve();
let waiting = 0;

function alertOf(text) {
  byId("alert").hidden = !text;
  byId("alert").querySelector("p").textContent = text;
}

// Each request starts from what the one before it gave, so quick changes are all kept, in order.
function inTurn(step) {
  waiting += 1;
  document.body.setAttribute("aria-busy", "true");
  queue = queue
    .then(step)
    .catch((error) => alertOf(error instanceof TypeError ? ENDED : error.message))
    .finally(() => --waiting || document.body.removeAttribute("aria-busy"));
}

async function asked(address, options) {
  const response = await fetch(address, options);
  const isAPage = response.headers.get("Content-Type").startsWith("text/html");
  if (!response.ok && !isAPage) throw new Error(await response.text());
  return response;
}

const posting = (message) => ({ method: "POST", body: JSON.stringify(message) });

function settle() {
  watchRows();
  if (byId("undo")) byId("undo").disabled = !history.state?.steps;
  const task = page.querySelector("[data-wait]")?.dataset.wait;
  const since = at;
  if (task) untilEnded(task).then((status) => since === at && "ended" in status && reload());
}

function render(fresh, isNewFile) {
  const [focused, area] = [document.activeElement, document.activeElement.closest("section[id]")];
  if (isNewFile) page.querySelector("main").remove();
  morph(page, fresh.getElementById("page"));
  document.title = fresh.title;
  if (isNewFile) scrollTo(0, 0);
  // The control that was used may be gone, and the keyboard must not lose its place.
  if (!focused.isConnected) {
    const nearest = area?.isConnected ? area : page.querySelector("main");
    nearest.tabIndex = -1;
    nearest.focus({ preventScroll: true });
  }
  settle();
}

async function show(response, isNewFile = false) {
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  const [before, message] = [at, fresh.getElementById("sent-alert").content.textContent];
  at = fresh.getElementById("page").dataset.at;
  if (at && at !== before) history.pushState({ steps: (history.state?.steps ?? 0) + 1 }, "", `./?at=${at}`);
  alertOf(message);
  render(fresh, isNewFile && !message);
}

function reload() {
  inTurn(async () => {
    at = new URLSearchParams(location.search).get("at") ?? "";
    await show(await asked(location.href));
  });
}

function change(control, value) {
  const dialog = control.closest("dialog");
  const message = { action: control.dataset.action, name: control.dataset.name ?? dialog?.dataset.name ?? "", value };
  dialog?.close();
  inTurn(async () => show(await asked(`change?at=${at}`, posting(message)), message.action === "example"));
}

function upload(file, to) {
  const query = new URLSearchParams({ name: file.name, size: file.size, to });
  inTurn(async () => {
    const isTooLarge = file.size > Number(document.body.dataset.largestFile);
    const body = isTooLarge ? "" : await file.arrayBuffer().catch(() => null);
    if (body === null) throw new Error(`${file.name} cannot be read. Close it if it is open, and drop a file, not a folder.`);
    await show(await asked(`file?at=${at}&${query}`, { method: "POST", body }), true);
  });
}

// Waits for the step back, so that two quick clicks undo two changes.
function undo() {
  if (!history.state?.steps) return undefined;
  history.back();
  return new Promise((resolve) => addEventListener("popstate", resolve, { once: true }));
}

function askForARole(button) {
  const dialog = byId("roles");
  dialog.dataset.name = button.dataset.column;
  dialog.querySelector("[data-about]").textContent = button.dataset.about;
  dialog.querySelector("[data-now]").textContent = button.dataset.now;
  dialog.showModal();
}

function offerReadings() {
  inTurn(async () => {
    byId("readings-list").textContent = "Trying other readings…";
    byId("readings").showModal();
    byId("readings-list").innerHTML = await (await asked(`readings?at=${at}`)).text();
  });
}

function download(what) {
  inTurn(async () => void follow((await (await asked(`tasks?at=${at}`, posting({ value: what }))).json()).task));
}

const BUTTONS = {
  action: (button) => change(button, button.dataset.value ?? ""),
  column: askForARole,
  show: (button) => {
    const header = byId(`column-${button.dataset.show}`);
    header.scrollIntoView({ block: "nearest", inline: "center" });
    header.querySelector("button").focus({ preventScroll: true });
  },
  readings: offerReadings,
  download: (button) => download(button.dataset.download),
  faults: showNextFault,
  undo: () => inTurn(undo),
  close: (button) => button.closest("dialog").close(),
  dismiss: () => alertOf(""),
  pick: (button) => {
    byId("file").dataset.to = button.dataset.pick;
    byId("file").click();
  },
};

document.addEventListener("click", (event) => {
  const [button, link] = [event.target.closest("button"), event.target.closest("a[href^='#']")];
  const kind = button && Object.keys(BUTTONS).find((key) => key in button.dataset);
  // The second click of a double click would land on whatever has taken the button's place.
  if (kind && !(kind === "action" && event.detail > 1)) BUTTONS[kind](button);
  if (link) {
    event.preventDefault(); // or Undo would first go back through these jumps
    const target = document.querySelector(link.hash);
    target.scrollIntoView();
    target.focus({ preventScroll: true });
  }
});

document.addEventListener("input", ({ target }) => target.type === "text" && target.setAttribute("data-typing", ""));

document.addEventListener("change", ({ target }) => {
  target.removeAttribute("data-typing");
  if (target === byId("file")) {
    if (target.files.length) upload(target.files[0], target.dataset.to ?? "analyse");
    target.value = "";
  } else if (target.dataset.action) {
    change(target, target.type === "checkbox" ? (target.checked ? "yes" : "") : target.value);
  }
});

document.addEventListener("submit", (event) => {
  event.preventDefault();
  change(event.target, event.target.elements.value.value);
});

for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    const zone = event.target.closest?.("[data-drop]");
    document.querySelectorAll(".over").forEach((each) => each.classList.remove("over"));
    if (type === "dragover") (zone ?? document.body).classList.add("over");
    if (type === "drop") upload(event.dataTransfer.files[0], zone?.dataset.drop ?? "analyse");
  });
}

// While this is open, xlmeta keeps running.
function bePresent() {
  const socket = new WebSocket(new URL("presence", location.href.replace("http", "ws")));
  socket.onclose = () => setTimeout(() => fetch("static/icon.svg").then(bePresent, () => alertOf(ENDED)), 1000);
}

addEventListener("popstate", reload);
alertOf(byId("sent-alert").content.textContent);
bePresent();
resumeTasks();
settle();
